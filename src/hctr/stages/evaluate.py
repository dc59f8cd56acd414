"""Evaluate: one model on the validation lines and on each named test set."""

import logging
from pathlib import Path

from hctr.data.store import Dataset, open_test_sets
from hctr.evaluation.metrics import Figures
from hctr.evaluation.results import write_results
from hctr.evaluation.scoring import score_lines
from hctr.files import replacing_folder
from hctr.inference.bundle import Bundle
from hctr.settings.params import EvaluateSettings
from hctr.tracking.model_runs import record_model
from hctr.tracking.tracker import Tracker

log = logging.getLogger(__name__)


def evaluate(
    settings: EvaluateSettings, data: Path, model: Path, output: Path, tracker: Tracker
) -> dict[str, Figures]:
    """Returns the figures of each set, by its name."""
    dataset, bundle = Dataset(data), Bundle.open(model)
    reader = bundle.reader()
    tables = {"val": dataset.val, **open_test_sets(data)}
    scored = {
        name: score_lines(reader, table, dataset.fold_full_width) for name, table in tables.items()
    }
    for name, table in tables.items():
        if table.faults:
            log.warning(
                "%s lacks %d corrupt files or rows, so its figures are not those of the whole set.",
                name,
                table.faults,
            )
    hashes = {name: table.hash for name, table in tables.items()}
    with replacing_folder(output) as folder:
        figures = write_results(folder, bundle, scored, hashes, settings.bootstrap)
    with tracker.if_reachable():
        record_model(tracker, bundle, output)
    return figures
