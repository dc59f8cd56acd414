"""The connection to MLflow: the workspace's SQLite store, or what MLFLOW_TRACKING_URI names."""

import logging
import os
import re
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path

from mlflow import MlflowClient
from mlflow.exceptions import MlflowException
from sqlalchemy.exc import SQLAlchemyError

from hctr.errors import HctrError, PassingFault
from hctr.settings.params import TrackingSettings
from hctr.tracking import local_store as local
from hctr.tracking.abandoned_runs import end_abandoned_runs

URI_VARIABLE = "MLFLOW_TRACKING_URI"
# What the artifact stores raise, by package: they are optional, and so cannot be imported here.
_STORAGE_PACKAGES = ("boto3", "botocore", "requests", "urllib3")
_REFUSED_ARTIFACT = re.compile(
    r"\b(?P<http>40[13]) Client Error: |An error occurred \(((?P<s3>40[13])|AccessDenied)\)"
)
log = logging.getLogger(__name__)


class TrackingError(HctrError):
    """MLflow cannot be reached, or refused a request."""


class ServerAway(TrackingError, PassingFault):
    """The server does not answer, or fails."""


class Tracker:
    def __init__(self, settings: TrackingSettings, workspace: Path) -> None:
        self.settings = settings
        # `dvc exp run --temp` works in a copy that it deletes; DVC_ROOT is the lasting folder.
        self.workspace = Path(os.environ.get("DVC_ROOT") or workspace).resolve()
        self.dvc_experiment = os.environ.get("DVC_EXP_NAME", "")
        database = self.workspace / local.DATABASE
        own_store = local.database_uri(database)
        self.uri = os.environ.get(URI_VARIABLE) or own_store
        spellings = own_store, f"sqlite:///{database}", f"sqlite:///{database.name}"
        self.is_local = self.uri in spellings
        self._swept: set[str] = set()
        if self.is_local:
            self.uri = own_store

    @property
    def label(self) -> str:
        return _without_password(self.uri)

    @property
    def is_new(self) -> bool:
        return self.is_local and not (self.workspace / local.DATABASE).exists()

    @cached_property
    def client(self) -> MlflowClient:
        if self.is_new:
            local.create_database(self.workspace)
        client = MlflowClient(self.uri, self.uri)
        if self.is_local:
            local.repair_after_move(self.workspace)
        return client

    def experiment_id(self, suffix: str = "") -> str:
        name = self.settings.experiment + suffix
        experiment = self.client.get_experiment_by_name(name)
        if experiment is None:
            location = f"{local.artifact_root(self.workspace)}/{name}" if self.is_local else None
            # The tag opens MLflow's UI on the table of runs instead of on traces.
            tags = {"mlflow.experimentKind": "custom_model_development"}
            with ignoring("RESOURCE_ALREADY_EXISTS"):
                return str(self.client.create_experiment(name, location, tags))
            return self.experiment_id(suffix)  # a parallel stage was quicker
        if experiment.lifecycle_stage == "deleted":
            raise TrackingError(
                f"The experiment '{name}' was deleted in {self.label}. Restore it with `mlflow "
                "experiments restore`, or choose another tracking.experiment."
            )
        if name not in self._swept:
            self._swept.add(name)
            end_abandoned_runs(self.client, experiment.experiment_id)
        return str(experiment.experiment_id)

    @contextmanager
    def explained(self) -> Iterator[None]:
        """Turns the failures of MLflow and its stores into one message."""
        try:
            yield
        except Exception as error:
            from_storage = type(error).__module__.startswith(_STORAGE_PACKAGES)
            known = MlflowException | SQLAlchemyError | sqlite3.Error | OSError
            if not (from_storage or isinstance(error, known)):
                raise
            cause = _without_password(" ".join(str(error).split()))[:400]
            remedy = f"Check {URI_VARIABLE}, and that the server is running."
            status = _http_status(error)
            may_pass = not self.is_local and (status >= 500 or status == 429)
            if self.is_local:
                remedy = local.remedy_for(cause, self.workspace)
            elif status in (401, 403):
                remedy = "Add this host name to the server's --allowed-hosts, or check the login."
            kind = ServerAway if may_pass else TrackingError
            raise kind(f"MLflow at {self.label} failed: {cause}. {remedy}") from None

    @contextmanager
    def if_reachable(self) -> Iterator[None]:
        """For logging that must not cost a result. The promote stage sends whatever is missing."""
        try:
            with self.explained():
                yield
        except TrackingError as error:
            log.warning("%s The work goes on and its results are kept.", error)


@contextmanager
def ignoring(error_code: str) -> Iterator[None]:
    try:
        yield
    except MlflowException as error:
        if error.error_code != error_code:
            raise


def _http_status(error: Exception) -> int:
    """500 if nothing answered. Of a refused artifact, MLflow and boto3 may keep only the words."""
    if refusal := _REFUSED_ARTIFACT.search(str(error)):
        return int(refusal["http"] or refusal["s3"] or 403)
    return int(error.get_http_status_code()) if isinstance(error, MlflowException) else 500


def _without_password(text: str) -> str:
    return re.sub(r"(://[^/:@\s]*):[^@\s]*@", r"\1:***@", text)
