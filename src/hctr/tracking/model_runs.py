"""A model's one run: its settings, curves and test figures, from what its stages wrote."""

import json
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from hctr.bundle.lineage import Lineage
from hctr.bundle.model_bundle import Bundle
from hctr.bundle.outside_weights import RECOGNIZER
from hctr.evaluation.results import read_figures, read_hashes
from hctr.settings.base import flatten
from hctr.settings.model import PRETRAINED
from hctr.storage.atomic_files import fingerprint
from hctr.tracking.async_logger import AsyncLogger
from hctr.tracking.runs import Run
from hctr.tracking.tracker import Tracker

SPEED = "val/lines_per_second"
_SECONDS_BETWEEN_ATTEMPTS = 120
_VIEW_KEY, _BUNDLE_TAG = "hctr", "bundle"


def in_experiment(lineage: Lineage, tracker: Tracker) -> Lineage:
    """An experiment that evaluates a model anew must not write to the run that trained it."""
    if (name := tracker.dvc_experiment) in ("", lineage.experiment):
        return lineage
    key = fingerprint(lineage.run_key, name)
    return lineage.model_copy(update={"experiment": name, "run_key": key})


def open_model_run(tracker: Tracker, lineage: Lineage, key: str | None = None) -> Run:
    tags = {f"data.{name}": digest for name, digest in lineage.data.items()}
    tags |= {"hctr.version": lineage.hctr, "data.simulated": str(lineage.simulated).lower()}
    optional = {
        "mlflow.source.git.commit": lineage.commit,
        "dvc.experiment": lineage.experiment,
        "hctr.search": lineage.search,
        "started_from": lineage.started_from,
        "taught_by": lineage.taught_by,
        "outside_weights": lineage.pretrained.name if lineage.pretrained else None,
    }
    tags |= {name: text for name, text in optional.items() if text}
    params = lineage.settings | lineage.data_settings | {"start": lineage.start or {}}
    name = f"{lineage.experiment}/{lineage.name}" if lineage.experiment else lineage.name
    return Run(tracker, key or lineage.run_key, name, params, tags)


class LiveCurves:
    """Logs epochs as they end. Whatever a server misses is sent once it answers again."""

    def __init__(self, tracker: Tracker, lineage: Lineage) -> None:
        self._tracker, self._lineage, self.logger = tracker, lineage, AsyncLogger(tracker)
        self._run: Run | None = None
        self._next_attempt = 0.0

    def update(self, history: Sequence[Mapping[str, float]]) -> None:
        self.logger.send(partial(self._log, list(history)))

    def _log(self, history: Sequence[Mapping[str, float]]) -> None:
        if time.monotonic() < self._next_attempt:
            return
        run, self._run = self._run, None
        self._next_attempt = time.monotonic() + _SECONDS_BETWEEN_ATTEMPTS  # unless this succeeds
        run = run or open_model_run(self._tracker, self._lineage)
        run.mark_alive()
        run.log_curves(history)
        self._run, self._next_attempt = run, 0.0

    @contextmanager
    def ended_on_failure(self) -> Iterator[None]:
        try:
            yield
        except BaseException as error:
            status = "FAILED" if isinstance(error, Exception) else "KILLED"
            self.logger.finish(lambda: self._run.finish(status) if self._run else None)
            raise


def record_model(tracker: Tracker, bundle: Bundle, evaluation: Path | None = None) -> Run:
    """Sends whatever the store lacks of a trained, and perhaps evaluated, model."""
    run = open_model_run(tracker, bundle.lineage)
    if evaluation and run.tags.get(_BUNDLE_TAG, bundle.hash) != bundle.hash:
        # Say with another language model. A version may point to the first run's figures.
        key = fingerprint(bundle.lineage.run_key, bundle.hash)
        run = open_model_run(tracker, bundle.lineage, key)
    training = bundle.lineage.training
    run.log_curves(training.history)
    run.log_figures(training.figures)
    run.set_tags({"device": training.device, "precision": training.precision})
    if evaluation:
        figures = read_figures(evaluation, bundle)
        run.set_tags({_BUNDLE_TAG: bundle.hash})
        run.log_figures(_as_metrics(figures))
        run.set_tags({"onnx": bundle.onnx or "none", "decoder": json.dumps(bundle.decoder)})
        run.set_tags({f"data.{name}": digest for name, digest in read_hashes(evaluation).items()})
        run.log_folder(evaluation, "evaluation")
    run.finish()
    return run


def record_baseline(tracker: Tracker, bundle: Bundle, evaluation: Path) -> Run | None:
    """A run for the untuned model on the same data, which so has a row among the others."""
    figures = read_figures(evaluation, bundle)
    if baseline := {name: own[PRETRAINED] for name, own in figures.items() if PRETRAINED in own}:
        tags = {f"data.{name}": digest for name, digest in read_hashes(evaluation).items()}
        name = f"{PRETRAINED}-pages" if bundle.reads_pages else PRETRAINED
        tags |= {"outside_weights": RECOGNIZER.name, "baseline": "true"}
        run = Run(tracker, fingerprint(name, tags), name, {}, tags)
        run.log_figures(_as_metrics(baseline))
        run.finish()
        return run
    return None


def _as_metrics(figures: Mapping[str, Any]) -> dict[str, float]:
    return {name.replace(".", "/"): figure for name, figure in flatten(figures).items()}


def save_view(tracker: Tracker) -> str:
    """The runs table of `hctr ui`: each set's CER, the best first. Returns its path in the UI."""
    client, experiment = tracker.client, tracker.experiment_id()
    logged = {name for run in client.search_runs([experiment]) for name in run.data.metrics}
    sets = {name for name in logged if name.count("/") == 1 and name.endswith("/cer")}
    metrics = ["val/cer", *sorted(sets - {"val/cer"}), SPEED, "train/minutes"]
    columns = [*(f"metrics.`{name}`" for name in metrics), "tags.`outside_weights`"]
    view = {"selectedColumns": columns, "orderByKey": columns[0], "orderByAsc": True}
    client.set_experiment_tag(experiment, f"mlflow.sharedViewState.{_VIEW_KEY}", json.dumps(view))
    query = f"workflowType=machine_learning&viewStateShareKey={_VIEW_KEY}"
    return f"/#/experiments/{experiment}/runs?{query}"
