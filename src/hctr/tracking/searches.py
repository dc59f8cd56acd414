"""A search as a parent run with a child for each trial.

Searches have an experiment of their own, which leaves one row per model in the main one.
"""

from pathlib import Path

from optuna.trial import FrozenTrial, TrialState

from hctr.settings.model import SearchSettings
from hctr.tracking.async_logger import AsyncLogger
from hctr.tracking.runs import Run
from hctr.tracking.tracker import Tracker

_EXPERIMENT_SUFFIX = "-search"
_STATUSES = {TrialState.COMPLETE: "FINISHED", TrialState.PRUNED: "KILLED"}


class SearchLog:
    def __init__(self, tracker: Tracker, key: str, model: str, settings: SearchSettings) -> None:
        self._tracker, self._key, self._model, self._settings = tracker, key, model, settings
        self._logged: set[int] = set()
        self._logger = AsyncLogger(tracker)

    def log_trials(self, trials: list[FrozenTrial]) -> None:
        """Takes all finished trials."""
        self._logger.send(lambda: self._log_trials(trials).mark_alive())

    def _log_trials(self, trials: list[FrozenTrial]) -> Run:
        params = self._settings.plain()
        del params["trials"]  # a study goes on when this is raised, and a parameter cannot change
        parent = Run(self._tracker, self._key, self._model, params, {}, _EXPERIMENT_SUFFIX)
        for trial in trials:
            if trial.number not in self._logged:
                self._log_trial(trial, parent)
                self._logged.add(trial.number)
        return parent

    def _log_trial(self, trial: FrozenTrial, parent: Run) -> None:
        tags = {"mlflow.parentRunId": parent.id, "state": trial.state.name.lower()}
        if "failure" in trial.user_attrs:
            tags["failure"] = trial.user_attrs["failure"]
        key, name = f"{self._key}-{trial.number}", f"{self._model} trial {trial.number}"
        params = trial.user_attrs.get("overrides", {})
        run = Run(self._tracker, key, name, params, tags, _EXPERIMENT_SUFFIX)
        curve = sorted(trial.intermediate_values.items())
        run.log_curves([{"epoch": epoch, "val_cer": cer} for epoch, cer in curve])
        if trial.state == TrialState.COMPLETE and trial.value is not None:
            run.log_figures({"val/cer": trial.value})
        run.finish(_STATUSES.get(trial.state, "FAILED"))

    def finish(self, trials: list[FrozenTrial], val_cer: float, results: Path) -> None:
        def complete() -> None:
            parent = self._log_trials(trials)
            parent.log_figures({"val/cer": val_cer})
            # A hidden file is another worker's, half written.
            for file in filter(Path.is_file, results.glob("[!.]*")):
                parent.log_file(file, "search")
            parent.finish()

        self._logger.finish(complete)
