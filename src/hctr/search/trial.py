"""One trial: choosing its settings, training briefly, and pruning."""

import json
import logging
from contextlib import ExitStack
from functools import cached_property

import optuna
from optuna.pruners import MedianPruner
from optuna.samplers import PartialFixedSampler, TPESampler
from optuna.trial import Trial

from hctr.errors import DataError, SettingsError, TrainingDiverged
from hctr.models.devices import choose_device, is_out_of_memory
from hctr.search.spaces import SearchSpace, apply_overrides, grid_points
from hctr.search.study import Study, TrialFailed
from hctr.settings.model import Overrides
from hctr.storage.atomic_files import fingerprint
from hctr.storage.directory import StorageDir
from hctr.training.checkpoint import Epoch
from hctr.training.distributed import Distributed
from hctr.training.inputs import TrainingInputs
from hctr.training.pseudo_labels import with_pseudo_labels
from hctr.training.trainer import Trainer

_RANDOM_TRIALS = 5
# Regularised networks start slowly, so early pruning would always choose against them.
_GRACE = 1 / 3
log = logging.getLogger(__name__)


class Objective:
    def __init__(self, name: str, inputs: TrainingInputs, cache: StorageDir) -> None:
        self._name, self._inputs, self._settings, self._cache = name, inputs, inputs.settings, cache
        self.resources = ExitStack()
        """To be closed after the last trial."""
        self.grid = grid_points(inputs.settings, f"models.{name}")
        self._space = SearchSpace(inputs.settings)

    @cached_property
    def _taught_inputs(self) -> TrainingInputs:
        """Only once a trial runs: a finished study is opened without any images."""
        dist = Distributed(choose_device(self._settings.train.device))
        return self.resources.enter_context(with_pseudo_labels(self._inputs, dist, self._cache))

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

    def try_out(self, study: Study, trial: Trial, place: int, checkpoints: StorageDir) -> float:
        """The retry of a killed trial, by any worker, goes on from that one's checkpoint."""
        overrides = self._choose(study, trial, place)
        trial.set_user_attr("overrides", overrides)
        study.save()
        checkpoint_dir = checkpoints / f"trial-{place}-{fingerprint(overrides)}"
        try:
            cer = self._train(study, trial, overrides, checkpoint_dir)
        except (TrialFailed, optuna.TrialPruned):
            checkpoint_dir.clear()
            raise
        checkpoint_dir.clear()
        return cer

    def _train(
        self, study: Study, trial: Trial, overrides: Overrides, checkpoint_dir: StorageDir
    ) -> float:
        plan, dist = self._settings.search, Distributed(choose_device(self._settings.train.device))
        study.optuna.pruner = MedianPruner(n_startup_trials=2)
        budget = {"train.epochs": plan.epochs, "train.minutes": plan.minutes}
        budget = budget if any(budget.values()) else {}

        def on_epoch(epoch: Epoch) -> None:
            trial.report(epoch["val_cer"], int(epoch["epoch"]))
            study.note_progress(trial)
            may_prune = plan.prune and not self.grid and _GRACE <= trainer.spent() < 1
            if may_prune and trial.should_prune():
                log.info("Trial %d is pruned in epoch %d.", trial.number, epoch["epoch"])
                raise optuna.TrialPruned

        try:
            settings = apply_overrides(self._settings, budget | overrides, f"models.{self._name}")
            inputs = self._taught_inputs.with_settings(settings)
            trainer = Trainer(inputs, dist, checkpoint_dir, is_trial=True)
            for epoch in trainer.state.history:
                trial.report(epoch["val_cer"], int(epoch["epoch"]))
            trainer.fit(f"{self._name}, trial {trial.number}", on_epoch)
        except (TrainingDiverged, SettingsError, DataError, MemoryError, RuntimeError) as error:
            if isinstance(error, RuntimeError) and not is_out_of_memory(error):
                raise
            failure = f"{type(error).__name__}: {str(error).partition(chr(10))[0]}"
            log.warning("Trial %d failed. %s", trial.number, failure)
            trial.set_user_attr("failure", failure)
            raise TrialFailed from None
        # Without the start, which would give every harmful trial the same figure.
        cer = min(epoch["val_cer"] for epoch in trainer.state.history)
        shown = json.dumps(overrides)
        log.info("Trial %d: validation CER %.2f%% with %s", trial.number, 100 * cer, shown)
        return cer
