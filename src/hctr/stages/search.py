"""Search: short trainings that choose a model's settings by validation CER."""

import os
from pathlib import Path
from typing import Any

from hctr.data.store import Dataset
from hctr.errors import HctrError
from hctr.inference.bundle import Bundle
from hctr.search.results import BEST, tabulate, write_trials
from hctr.search.study import STORAGE_VARIABLE, open_study
from hctr.search.trial import Objective
from hctr.settings.model import ModelSettings
from hctr.storage.atomic_files import replacing_folder, write_json
from hctr.storage.directory import StorageDir
from hctr.synthesis.synthetic_set import SyntheticSet
from hctr.tracking.searches import SearchLog
from hctr.tracking.start_from import open_start
from hctr.tracking.tracker import Tracker
from hctr.training.checkpoint_key import training_key


def search(
    name: str,
    settings: ModelSettings,
    data: Path,
    synthetic: Path,
    output: Path,
    checkpoint_dir: StorageDir,
    tracker: Tracker,
    parent: Path | None = None,
) -> dict[str, Any]:
    """Returns the best settings and the table of all that were tried."""
    if not settings.search.is_on:
        # With the parent's hash in it, new weights there make DVC train this model again.
        start_hash = {"parent": Bundle.open(parent).hash} if parent else {}
        with replacing_folder(output) as folder:
            write_json(folder / BEST, {"overrides": {}} | start_hash)
        return {"overrides": {}, "table": []}
    dataset = Dataset(data)
    start = open_start(name, settings, dataset, tracker, parent)
    objective = Objective(name, settings, dataset, SyntheticSet(synthetic, dataset), start)
    key = training_key(settings, dataset, objective.synthetic, start)
    places = len(objective.grid) or settings.search.trials
    search_log = SearchLog(tracker, key, name, settings.search)
    url = os.environ.get(STORAGE_VARIABLE)
    checkpoint_dir = checkpoint_dir / "search" / name / key
    with open_study(f"hctr-{key}", places, checkpoint_dir, url) as study:
        study.run(
            lambda trial, place: objective.try_out(study, trial, place, checkpoint_dir),
            on_trial=lambda: search_log.log_trials(study.finished_trials()),
        )
        trials = study.finished_trials()
        table = tabulate(trials)
        if not table:
            raise HctrError(
                f"models.{name}.search: no trial finished. The last one failed with: "
                f"{trials[-1].user_attrs.get('failure', 'its process was killed')}"
            )
        best: dict[str, Any] = min(table, key=lambda row: row["val_cer"]) | {"key": key}
        # File by file, because workers that share a study may also share this folder.
        write_trials(output, study.optuna, trials)
        write_json(output / BEST, best)
    search_log.finish(trials, best["val_cer"], output)
    return best | {"table": table}
