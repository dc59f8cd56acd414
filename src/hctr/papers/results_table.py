"""Making a table: its cells' trainings, and our figures beside the published ones."""

import logging
from collections import defaultdict
from collections.abc import Iterator
from itertools import zip_longest
from pathlib import Path
from typing import Any

from hctr.data.store import open_test_sets, validation_set_names
from hctr.errors import DataError, HctrError, suggest
from hctr.models.registry import network_options
from hctr.papers.definitions import Cell, PaperTable, paper_table
from hctr.papers.scoring import Scorer
from hctr.papers.trainings import Trainings
from hctr.search.spaces import grid_points
from hctr.settings.model import Overrides, SearchSettings
from hctr.settings.params import Params
from hctr.stages.ingest import ingest
from hctr.stages.synthesize import synthesize
from hctr.storage.atomic_files import write_json
from hctr.workspace.paths import PARAMS, Workspace

log = logging.getLogger(__name__)


def make_table(
    name: str,
    workspace: Workspace,
    params: Params,
    overrides: Overrides,
    repeats: int | None = None,
    test: str | None = None,
) -> dict[str, Any]:
    """Checks every cell before it trains any."""
    table = paper_table(name)
    table = table.model_copy(update={"set": table.set | overrides})  # what a row sets stays
    if lacking := {part.model for part in (table, *table.rows.values())} - {"", *params.models}:
        raise HctrError(
            f"{name} needs the model '{min(lacking)}', which {PARAMS} lacks. Copy it from "
            f"a workspace of the {table.presets[0]} preset, or run the table in one."
        )
    if not workspace.data.exists():
        ingest(params.ingest, workspace.data)
    if not workspace.synthetic.exists():
        synthesize(params.synthesize, workspace.data, workspace.synthetic)
    trainings, seeds = Trainings(workspace, params), range(repeats or table.repeats)
    cells = dict(_cells(table, trainings))
    behind = {place: [trainings.of(x, n, overrides) for n in seeds] for place, x in cells.items()}
    is_tested = any(cell.split == "test" for cell in cells.values())
    scorer = Scorer(workspace.data, _test_name(workspace.data, test) if is_tested else None)
    for place, cell in cells.items():
        scorer.data(cell.split, network_options(behind[place][0].settings.network).reads_pages)

    distinct = {training.key: training for own in behind.values() for training in own}
    bundles = {}
    for number, (key, training) in enumerate(distinct.items(), start=1):
        log.info("%s: training %d of %d.", name, number, len(distinct))
        bundles[key] = trainings.bundle(training, f"{training.model}-{name}-{number}")

    rows: dict[str, dict[str, Any]] = defaultdict(dict)
    published = {title: row.published for title, row in table.rows.items()} | table.quoted
    for title, figures in published.items():
        for heading, theirs in zip_longest(table.columns, figures):
            models = [bundles[training.key] for training in behind.get((title, heading), ())]
            ours = scorer.figures(cells.get((title, heading), Cell()), models)
            rows[title][heading] = ours | {"published": theirs}
    result = {
        "title": table.title,
        "published_on": table.published_on,
        "training_lines": len(trainings.dataset.train),
        "validation_lines": len(trainings.dataset.val),
        "test": scorer.test,
        "simulated": trainings.dataset.simulated,
        "seeds": len(seeds),
        "set": overrides,
        "rows": rows,
    }
    write_json(workspace.output("tables", f"{name}.json"), result)
    return result


def _cells(table: PaperTable, trainings: Trainings) -> Iterator[tuple[tuple[str, str], Cell]]:
    """By row and column."""
    grid: list[Overrides] = []
    if table.ablation:
        search = {"search": SearchSettings(table=table.ablation)}
        settings = trainings.settings(table.model, table.set).model_copy(update=search)
        grid = grid_points(settings, f"models.{table.model}")
    for (title, row), point in zip_longest(table.rows.items(), grid):
        for heading, column in table.columns.items():
            if column.measure:
                yield (title, heading), Cell.joined(table, Cell(set=point or {}), row, column)


def _test_name(data: Path, wanted: str | None) -> str:
    names = {*open_test_sets(data), *open_test_sets(data, pages=True)}
    names -= {*validation_set_names(data)}
    if not names:
        raise DataError(
            f"This table is measured on a test set. Name one under ingest.test in {PARAMS}, and "
            "run `dvc repro synthesize`."
        )
    if wanted is None and len(names) > 1:
        raise HctrError(f"Choose a test set with --test: {', '.join(sorted(names))}.")
    if wanted is not None and wanted not in names:
        raise HctrError(f"--test: there is no test set '{wanted}'. {suggest(wanted, names)}")
    return wanted or names.pop()
