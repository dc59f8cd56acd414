"""Evaluate: make the bundle that ships, and score it on validation and on each named test set."""

import logging
from dataclasses import dataclass, replace
from pathlib import Path

from hctr.data.store import Dataset, open_test_sets
from hctr.data.tables import Table
from hctr.evaluation.baseline import score_baseline
from hctr.evaluation.metrics import Comparison, Figures, bootstrap_interval, summarize
from hctr.evaluation.packaging import package, scoring_reader
from hctr.evaluation.pages import Boxes, observe_pages, observe_table
from hctr.evaluation.reliability import fit_calibration
from hctr.evaluation.report import REPORT, render_report
from hctr.evaluation.results import write_results
from hctr.evaluation.scoring import Observation, judge, score_lines
from hctr.evaluation.tuning import tune_search
from hctr.files import read_json, replacing_folder
from hctr.inference.bundle import LANGUAGE_MODEL, Bundle
from hctr.inference.reader import Reader
from hctr.settings.model import PRETRAINED
from hctr.settings.params import EvaluateSettings
from hctr.shelf import Shelf
from hctr.stages.language_model import open_language_model
from hctr.stages.train import SUSPECTS
from hctr.tracking.model_runs import record_model
from hctr.tracking.tracker import Tracker

_GIVEN_BOXES: tuple[Boxes, ...] = ("true_boxes", "jittered_boxes")
log = logging.getLogger(__name__)


def evaluate(
    settings: EvaluateSettings,
    data: Path,
    trained: Path,
    language_model: Path,
    model: Path,
    output: Path,
    tracker: Tracker,
    cache: Shelf | None = None,
) -> dict[str, Figures]:
    """Writes the bundle to `model` and the results to `output`. Returns each set's figures."""
    dataset, ngrams = Dataset(data), open_language_model(language_model)
    with replacing_folder(model) as model_folder, replacing_folder(output) as folder:
        bundle = package(Bundle.open(trained), model_folder, dataset, settings.int8)
        tables = _tables(dataset, data, bundle.reads_pages)
        for name, table in tables.items():
            if bundle.lineage["started_from"] and set(table.strings("writer")) & set(
                bundle.lineage["writers"]
            ):
                log.warning(
                    "%s has writers that this model, or the one before it, trained on.", name
                )
        reader = replace(scoring_reader(bundle), keeps_candidates=ngrams is not None)
        observed = {
            name: observe_table(reader, table, range(len(table)), bundle.reads_pages)
            for name, table in tables.items()
        }
        fold = dataset.fold_full_width
        if ngrams and (search := tune_search(reader, ngrams, observed["val"], fold, settings.beam)):
            ngrams.save(model_folder / LANGUAGE_MODEL)
            decoder = {"weight": search.weight, "bonus": search.bonus, "width": search.width}
            reader, bundle = replace(reader, search=search), replace(bundle, decoder=decoder)
        elif ngrams:
            log.info("The language model does not lower the validation CER, so it is left out.")
        calibrations = {
            own.decoding: fit_calibration(judge(own, observed["val"], fold))
            for own in (replace(reader, search=None), reader)
        }
        reader = replace(reader, calibrations=calibrations)
        bundle = replace(bundle, calibrations=calibrations)
        bundle.describe()

        scorer = _Scorer(reader, fold, settings.bootstrap, has_language_model=ngrams is not None)
        scored, baseline, figures = {}, {}, {}
        for name, table in tables.items():
            scored[name], figures[name] = scorer.score(observed[name])
            if settings.baseline:
                baseline[name] = score_baseline(table, bundle.reads_pages, fold, cache)
                figures[name][PRETRAINED] = scorer.figures(baseline[name])
            for boxes in _GIVEN_BOXES if bundle.reads_pages else ():
                figures[name][boxes] = scorer.score(observe_pages(reader, table.pages(), boxes))[1]
        hashes = {name: table.hash for name, table in tables.items()}
        write_results(folder, bundle, scored, baseline, figures, hashes)
        sets = {name: (table, scored[name]) for name, table in tables.items()}
        suspects = _suspects(trained, bundle, dataset, replace(reader, search=None))
        (folder / REPORT).write_bytes(render_report(bundle, dataset, sets, figures, suspects))
    with tracker.if_reachable():
        record_model(tracker, Bundle.open(model), output)
    return figures


def _tables(dataset: Dataset, data: Path, pages: bool) -> dict[str, Table]:
    tables = {"val": dataset.validation(pages), **open_test_sets(data, pages)}
    for name in open_test_sets(data).keys() - tables.keys():
        log.warning("%s has no whole pages, so this page model is not scored on it.", name)
    for name, table in tables.items():
        if table.faults:
            log.warning(
                "%s lacks %d corrupt files or rows, so its figures are not those of the whole set.",
                name,
                table.faults,
            )
    return tables


@dataclass(frozen=True)
class _Scorer:
    reader: Reader
    fold: bool
    rounds: int
    has_language_model: bool

    def figures(self, lines: list[Comparison]) -> Figures:
        return summarize(lines) | bootstrap_interval(lines, self.rounds)

    def score(self, observed: list[Observation]) -> tuple[list[Comparison], Figures]:
        lines = judge(self.reader, observed, self.fold)
        figures = self.figures(lines)
        if self.has_language_model:
            greedy = replace(
                self, reader=replace(self.reader, search=None), has_language_model=False
            )
            figures["without_lm"] = (
                greedy.score(observed)[1] if self.reader.search else dict(figures)
            )
        return lines, figures


def _suspects(
    trained: Path, bundle: Bundle, dataset: Dataset, reader: Reader
) -> list[tuple[Comparison, float]]:
    if bundle.lineage["data"]["train"] != dataset.train.hash:  # its rows are of other lines
        return []
    hardest = read_json(trained / SUSPECTS, "Run `dvc repro` or `hctr train`.")
    lines = score_lines(
        reader, (dataset.train.line(x["row"]) for x in hardest), bundle.fold_full_width
    )
    return [
        (replace(x, row=own["row"]), own["loss"]) for x, own in zip(lines, hardest, strict=True)
    ]
