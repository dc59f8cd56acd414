"""Runs that can be found again, and brought up to date, in any store.

A run is known by a key that hctr makes, not by MLflow's id. Everything in it is also on disk,
so a new store or a server that was away can be sent just what it lacks.
"""

import json
import posixpath
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from mlflow.entities import Dataset, DatasetInput, InputTag, Metric, Param, RunTag
from mlflow.entities import Run as MlflowRun

from hctr.settings.base import flatten
from hctr.tracking.abandoned_runs import KEY_TAG, signs_of_life
from hctr.tracking.tracker import Tracker, ignoring

_CURVE = "epoch/"
_COLLISIONS = 3
_NAME_LENGTH, _DIGEST_LENGTH = 500, 36  # MLflow's limits


class DataInput(NamedTuple):
    name: str
    digest: str
    context: str


class Run:
    def __init__(
        self,
        tracker: Tracker,
        key: str,
        name: str,
        params: Mapping[str, Any],
        tags: Mapping[str, str],
        experiment_suffix: str = "",
    ) -> None:
        """Finds the run with this key, or starts it."""
        self._client = client = tracker.client
        experiment = tracker.experiment_id(experiment_suffix)

        def earliest() -> MlflowRun | None:
            found = client.search_runs([experiment], f"tags.`{KEY_TAG}` = '{key}'")
            return min(found, key=lambda x: (x.info.start_time, x.info.run_id), default=None)

        if (run := earliest()) is None:
            all_tags = {KEY_TAG: key, **tags, **signs_of_life()}
            own = client.create_run(experiment, tags=all_tags, run_name=name)
            # The workers of a search can start one run at the same moment.
            if (run := earliest() or own).info.run_id != own.info.run_id:
                client.delete_run(own.info.run_id)
        self.id: str = run.info.run_id
        self.artifact_uri: str = run.info.artifact_uri
        self._metrics: dict[str, float] = dict(run.data.metrics)
        self._status: str = run.info.status
        self.tags: dict[str, str] = dict(run.data.tags)
        self._params = set(run.data.params)
        self.log_params(params)

    def log_params(self, params: Mapping[str, Any]) -> None:
        """Those that it lacks, since a parameter cannot change."""
        new = [
            Param(setting, value if isinstance(value, str) else json.dumps(value))
            for setting, value in flatten(params).items()
            if setting not in self._params
        ]
        self._write(self._client.log_batch, params=new)
        self._params |= {own.key for own in new}

    def log_inputs(self, inputs: Sequence[DataInput]) -> None:
        datasets = [
            DatasetInput(
                Dataset(
                    name[-_NAME_LENGTH:],
                    digest[:_DIGEST_LENGTH],
                    "local",
                    json.dumps({"uri": name}),
                ),
                [InputTag("mlflow.data.context", context)],
            )
            for name, digest, context in inputs
            if digest
        ]
        self._write(self._client.log_inputs, datasets=datasets)

    def mark_alive(self) -> None:
        """This process works on it, perhaps after an earlier one was killed."""
        self.set_tags(signs_of_life())
        if self._status != "RUNNING":
            self._client.update_run(self.id, "RUNNING")
            self._status = "RUNNING"

    def log_curves(self, history: Sequence[Mapping[str, float]]) -> None:
        logged = self._metrics.get(f"{_CURVE}epoch", 0)
        points = [
            (_CURVE + name, value, int(epoch["epoch"]))
            for epoch in history
            if epoch["epoch"] > logged
            # Last, so that an epoch only counts as logged once all of it is.
            for name, value in sorted(epoch.items(), key=lambda item: item[0] == "epoch")
        ]
        self._log(points)

    def log_figures(self, figures: Mapping[str, float]) -> None:
        self._log([(name, x, 0) for name, x in figures.items() if self._metrics.get(name) != x])

    def _log(self, points: list[tuple[str, float, int]]) -> None:
        now = int(time.time() * 1000)
        metrics = [Metric(name, x, now, step) for name, x, step in points]
        self._write(self._client.log_batch, metrics=metrics)
        self._metrics |= {name: x for name, x, _ in points}

    def set_tags(self, tags: Mapping[str, str]) -> None:
        self._write(self._client.log_batch, tags=[RunTag(*own) for own in tags.items()])
        self.tags |= tags

    def _write(self, request: Callable[..., object], **rows: object) -> None:
        """MLflow looks for a row and then inserts it, which fails if another was quicker."""
        for _ in range(_COLLISIONS):
            with ignoring("BAD_REQUEST"):  # its code for a broken constraint, in any database
                request(self.id, **rows)
                return
        request(self.id, **rows)

    def remembered(self, name: str, measure: Callable[[], Any]) -> Any:
        """The JSON artifact of this name, which `measure` makes if the run lacks it."""
        if name in (x.path for x in self._client.list_artifacts(self.id, posixpath.dirname(name))):
            # Another process may be in the middle of writing it.
            with tempfile.TemporaryDirectory() as scratch, suppress(json.JSONDecodeError):
                file = self._client.download_artifacts(self.id, name, scratch)
                return json.loads(Path(file).read_bytes())
        self._client.log_text(self.id, json.dumps(content := measure()), name)
        return content

    def log_folder(self, folder: Path, name: str) -> None:
        self._client.log_artifacts(self.id, str(folder), name)

    def log_file(self, file: Path, folder: str | None = None) -> None:
        self._client.log_artifact(self.id, str(file), folder)

    def finish(self, status: str = "FINISHED") -> None:
        if self._status != status:
            self._client.set_terminated(self.id, status)
            self._status = status


def probe_server(tracker: Tracker) -> None:
    """Before any long work. It uploads a file, as a server can answer while its store does not."""
    with tracker.explained(), tempfile.TemporaryDirectory() as scratch:
        tracker.experiment_id()
        if not tracker.is_local:
            run = Run(tracker, "probe", "probe", {}, {}, "-checks")
            (file := Path(scratch, "probe.txt")).write_text("hctr tries the artifact store here.\n")
            run.log_file(file)
            run.finish()
