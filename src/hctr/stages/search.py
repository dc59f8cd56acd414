"""Search: short trainings that choose a model's settings by validation CER."""

import os
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

from hctr.errors import HctrError
from hctr.search.results import BEST, tabulate, write_trials, write_without_search
from hctr.search.study import STORAGE_VARIABLE, open_study, shared_on_this_machine
from hctr.search.trial import Objective
from hctr.settings.model import ModelSettings
from hctr.storage.atomic_files import write_json
from hctr.storage.directory import StorageDir
from hctr.tracking.earlier_models import open_inputs
from hctr.tracking.searches import SearchLog
from hctr.tracking.tracker import Tracker


def search(
    name: str,
    settings: ModelSettings,
    data: Path,
    synthetic: Path,
    output: Path,
    checkpoint_dir: StorageDir,
    tracker: Tracker,
    parent: Path | None = None,
    helpers: Callable[[str], AbstractContextManager[None]] | None = None,
) -> dict[str, Any]:
    """Returns the best settings and the table of all that were tried.

    `helpers` starts more workers on this machine, for the study at a URL.
    """
    if not settings.search.is_on:
        write_without_search(output, parent)
        return {"overrides": {}, "table": []}
    inputs = open_inputs(name, settings, data, synthetic, tracker, parent)
    objective, key = Objective(name, inputs, checkpoint_dir), inputs.key()
    places = len(objective.grid) or settings.search.trials
    checkpoint_dir, study_key = checkpoint_dir / "search" / name, key
    if settings.search.epochs or settings.search.minutes:  # then the training's budget is no matter
        family = f"{inputs.family_key()}.txt"
        study_key = (checkpoint_dir.get(family) or key.encode()).decode()
        checkpoint_dir.put(family, study_key.encode())
    search_log = SearchLog(tracker, study_key, name, settings.search)
    url = os.environ.get(STORAGE_VARIABLE)
    checkpoint_dir, study_name = checkpoint_dir / study_key, f"hctr-{study_key}"
    if helpers and not url:
        url = shared_on_this_machine(study_name, checkpoint_dir)
    with objective.resources, open_study(study_name, places, checkpoint_dir, url) as study:
        with helpers(url) if helpers and url and study.lacks_trials() else nullcontext():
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
        best |= {"study": study_key} if study_key != key else {}
        # File by file, because workers that share a study may also share this folder.
        write_trials(output, study.optuna, trials)
        write_json(output / BEST, best)
    search_log.finish(trials, best["val_cer"], output)
    return best | {"table": table}
