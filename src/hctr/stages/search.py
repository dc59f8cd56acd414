"""Search: short trainings that choose a model's settings by validation CER."""

import json
import logging
import os
from pathlib import Path
from typing import Any

import optuna
from optuna.pruners import MedianPruner
from optuna.samplers import PartialFixedSampler, TPESampler
from optuna.trial import Trial

from hctr.data.store import Dataset
from hctr.errors import DataError, HctrError, SettingsError, TrainingDiverged
from hctr.files import read_json, replacing_folder, write_json
from hctr.inference.bundle import Bundle
from hctr.inference.devices import choose_device, is_out_of_memory
from hctr.settings.model import ModelSettings
from hctr.shelf import Shelf
from hctr.stages.identity import work_key
from hctr.stages.starting import open_start
from hctr.synthesis.store import SyntheticSet
from hctr.tracking.searches import SearchLog
from hctr.tracking.tracker import Tracker
from hctr.training.ablations import grid_points
from hctr.training.search_results import tabulate, write_trials
from hctr.training.spaces import Overrides, SearchSpace, apply_overrides
from hctr.training.start import Start
from hctr.training.state import Epoch
from hctr.training.study import STORAGE_VARIABLE, Study, TrialFailed, open_study
from hctr.training.team import Team
from hctr.training.trainer import Trainer

BEST = "best.json"
_RANDOM_TRIALS = 5
# Regularised networks start slowly, so early pruning would always choose against them.
_GRACE = 1 / 3
log = logging.getLogger(__name__)


def search(
    name: str,
    settings: ModelSettings,
    data: Path,
    synthetic: Path,
    output: Path,
    shelf: Shelf,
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
    objective = _Objective(name, settings, dataset, SyntheticSet(synthetic, dataset), start)
    key = work_key(settings, dataset, objective.synthetic, start)
    places = len(objective.grid) or settings.search.trials
    search_log = SearchLog(tracker, key, name, settings.search)
    url = os.environ.get(STORAGE_VARIABLE)
    with open_study(f"hctr-{key}", places, shelf / "search" / name / key, url) as study:
        study.run(
            lambda trial, place: objective.try_out(study, trial, place),
            on_trial=lambda: search_log.log_trials(study.finished_trials()),
        )
        trials = study.finished_trials()
        search_log.log_trials(trials)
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
    search_log.finish(best["val_cer"], output)
    return best | {"table": table}


def read_best(folder: Path, key: str) -> Overrides:
    remedy = "Run `dvc repro` or `hctr search` first."
    best = read_json(folder / BEST, remedy)
    if best.get("key") != key:
        raise HctrError(f"{folder} holds a search of other settings or data. {remedy}")
    return dict(best["overrides"])


class _Objective:
    def __init__(
        self,
        name: str,
        settings: ModelSettings,
        dataset: Dataset,
        synthetic: SyntheticSet,
        start: Start | None,
    ) -> None:
        self._name, self._settings, self._dataset = name, settings, dataset
        self.synthetic, self._start = synthetic, start
        self.grid = grid_points(settings, f"models.{name}")
        self._space = SearchSpace(settings)
        self._team = Team(choose_device(settings.train.device))

    def _choose(self, study: Study, trial: Trial, place: int) -> Overrides:
        if self.grid:
            return self.grid[place]
        # With one seed for the study, a resumed search or a second worker would repeat trials.
        seed = (self._settings.search.seed * 100_003 + place) % 2**32
        sampler = TPESampler(n_startup_trials=_RANDOM_TRIALS, seed=seed)
        first = self._space.first_trials()
        is_fixed = place < len(first)
        study.optuna.sampler = PartialFixedSampler(first[place], sampler) if is_fixed else sampler
        return self._space.suggest(trial)

    def try_out(self, study: Study, trial: Trial, place: int) -> float:
        plan = self._settings.search
        overrides = self._choose(study, trial, place)
        trial.set_user_attr("overrides", overrides)
        study.save()
        study.optuna.pruner = MedianPruner(n_startup_trials=2)
        budget = {"train.epochs": plan.epochs, "train.minutes": plan.minutes}
        budget = budget if any(budget.values()) else {}

        def on_epoch(epoch: Epoch) -> None:
            trial.report(epoch["val_cer"], int(epoch["epoch"]))
            may_prune = plan.prune and not self.grid and _GRACE <= trainer.spent() < 1
            if may_prune and trial.should_prune():
                log.info("Trial %d is pruned in epoch %d.", trial.number, epoch["epoch"])
                raise optuna.TrialPruned

        try:
            settings = apply_overrides(self._settings, budget | overrides, f"models.{self._name}")
            start = self._start and self._start.with_settings(settings.start_from)
            trainer = Trainer(settings, self._dataset, self.synthetic, self._team, start=start)
            trainer.fit(f"{self._name}, trial {trial.number}", on_epoch)
        except (TrainingDiverged, SettingsError, DataError, MemoryError, RuntimeError) as error:
            if isinstance(error, RuntimeError) and not is_out_of_memory(error):
                raise
            failure = f"{type(error).__name__}: {str(error).partition(chr(10))[0]}"
            log.warning("Trial %d failed. %s", trial.number, failure)
            trial.set_user_attr("failure", failure)
            raise TrialFailed from None
        cer = trainer.state.best["val_cer"]
        shown = json.dumps(overrides)
        log.info("Trial %d: validation CER %.2f%% with %s", trial.number, 100 * cer, shown)
        return cer
