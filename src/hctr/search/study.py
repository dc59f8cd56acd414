"""An Optuna study with a fixed number of places, which survives kills and can be shared."""

import logging
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import optuna
from optuna.exceptions import StorageInternalError
from optuna.storages import RDBStorage, fail_stale_trials
from optuna.trial import FrozenTrial, Trial, TrialState
from sqlalchemy import URL
from sqlalchemy.exc import OperationalError, SQLAlchemyError

from hctr.errors import HctrError, PassingFault
from hctr.storage.directory import StorageDir

STORAGE_VARIABLE = "HCTR_OPTUNA_STORAGE"
_SNAPSHOT = "study.db"
_HEARTBEAT_SECONDS = 30
_RETRIES = "retries"
_ADVANCED = "advanced"
"""Marks a retry that has finished an epoch of its own."""
log = logging.getLogger(__name__)


class TrialFailed(Exception):
    """Ends one trial and lets the study go on."""


def _retry(study: optuna.Study, trial: FrozenTrial) -> None:
    """One that is killed again before an epoch ends probably uses up its process's memory."""
    if _RETRIES not in trial.user_attrs or _ADVANCED in trial.user_attrs:
        study.enqueue_trial(trial.params, {_RETRIES: trial.user_attrs.get(_RETRIES, trial.number)})


class Study:
    """Each trial takes a place. The retry of a killed trial takes that trial's place."""

    def __init__(self, study: optuna.Study, places: int, save: Callable[[], None]) -> None:
        self.optuna, self._places, self.save = study, places, save

    def _originals(self) -> list[int]:
        trials = self.optuna.get_trials(deepcopy=False)
        return [trial.number for trial in trials if _RETRIES not in trial.user_attrs]

    def note_progress(self, trial: Trial) -> None:
        if _RETRIES in trial.user_attrs and _ADVANCED not in trial.user_attrs:
            trial.set_user_attr(_ADVANCED, True)
            self.save()

    def finished_trials(self) -> list[FrozenTrial]:
        trials = self.optuna.get_trials(deepcopy=False)
        return [t for t in trials if t.state.is_finished() and "surplus" not in t.user_attrs]

    def lacks_trials(self) -> bool:
        waiting = self.optuna.get_trials(deepcopy=False, states=[TrialState.WAITING])
        return bool(waiting) or len(self._originals()) < self._places

    def run(self, objective: Callable[[Trial, int], float], on_trial: Callable[[], None]) -> None:
        """Calls `objective(trial, place)` until all places are finished, by any worker."""

        def in_its_place(trial: Trial) -> float:
            original = trial.user_attrs.get(_RETRIES, trial.number)
            place = self._originals().index(original)
            if place >= self._places:  # two workers reached for the last place at once
                trial.set_user_attr("surplus", True)
                raise optuna.TrialPruned
            try:
                return objective(trial, place)
            except (TrialFailed, optuna.TrialPruned):
                raise
            except BaseException:  # such as Ctrl-C: not the trial's fault, so it keeps its place
                self.optuna.enqueue_trial(trial.params, {_RETRIES: original})
                raise

        while True:
            fail_stale_trials(self.optuna)
            if self.lacks_trials():
                try:
                    self.optuna.optimize(in_its_place, 1, catch=TrialFailed, gc_after_trial=True)
                finally:
                    self.save()
                on_trial()
            elif self.optuna.get_trials(deepcopy=False, states=[TrialState.RUNNING]):
                time.sleep(1)
            else:
                return


@contextmanager
def open_study(
    name: str, places: int, checkpoint_dir: StorageDir, url: str | None
) -> Iterator[Study]:
    """In the database at `url`, or else in a SQLite file with a copy in `checkpoint_dir`."""
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings():
        warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
        if url:
            try:
                yield Study(_load(name, shared_storage(url)), places, save=lambda: None)
            except (OperationalError, StorageInternalError) as error:
                raise PassingFault(
                    f"The database in {STORAGE_VARIABLE} failed ({str(error).splitlines()[0]}). "
                    "Run the search again once it is back: it goes on where it was."
                ) from None
            return
        file = Path(scratch, _SNAPSHOT)
        file.write_bytes(checkpoint_dir.get(_SNAPSHOT) or b"")
        study = _load(name, RDBStorage(f"sqlite:///{file}"))
        # Nobody else has this file, so whatever was running was killed.
        for trial in study.get_trials(states=[TrialState.RUNNING]):
            log.info("Trial %d was interrupted.", trial.number)
            study.tell(trial.number, state=TrialState.FAIL)
            _retry(study, trial)
        yield Study(study, places, save=lambda: checkpoint_dir.put(_SNAPSHOT, file.read_bytes()))


def shared_on_this_machine(name: str, checkpoint_dir: StorageDir) -> str:
    """The URL of the study's own file, which processes can share on a local disk."""
    with open_study(name, 0, checkpoint_dir, None) as study:  # which retries what was killed
        study.save()
    file = str(Path(checkpoint_dir.location, _SNAPSHOT).resolve())
    return URL.create("sqlite", database=file, query={"timeout": "60"}).render_as_string()


def _load(name: str, storage: RDBStorage) -> optuna.Study:
    return optuna.create_study(
        storage=storage, study_name=name, direction="minimize", load_if_exists=True
    )


def shared_storage(url: str, attempts: int = 3) -> RDBStorage:
    try:
        return RDBStorage(
            url,
            engine_kwargs={"pool_pre_ping": True},
            heartbeat_interval=_HEARTBEAT_SECONDS,
            heartbeat_stale_trial_callback=_retry,
        )
    except (SQLAlchemyError, ImportError, ValueError, AssertionError) as error:
        if attempts > 1:  # workers that start together race to create the tables
            time.sleep(1)
            return shared_storage(url, attempts - 1)
        raise (PassingFault if isinstance(error, OperationalError) else HctrError)(
            f"The database in {STORAGE_VARIABLE} cannot be opened ({str(error).splitlines()[0]}). "
            "Check the URL. PostgreSQL needs hctr's postgres extra and postgresql+psycopg://."
        ) from None
