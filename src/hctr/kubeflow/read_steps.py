"""The steps of the reading pipeline: fix the model, read the shards, and sum them up."""

import logging
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, replace
from functools import partial

from hctr.archive.entry import Entry
from hctr.archive.job import ArchiveJob
from hctr.archive.record import load, store
from hctr.archive.summary import ArchiveSummary
from hctr.bundle.model_bundle import Bundle
from hctr.bundle.pretrained import open_pretrained
from hctr.decoding.constraints import open_constraint
from hctr.errors import HctrError
from hctr.evaluation.drift import FEWEST_LINES, Drift, detect_drift, profile_of
from hctr.kubeflow.pod import run_step, tracker
from hctr.kubeflow.read_request import ReadRequest
from hctr.readers import open_reader
from hctr.reading.forms.form_reader import FormReader
from hctr.reading.reader import Reader
from hctr.settings.model import PRETRAINED
from hctr.storage.directory import StorageDir

_REQUEST, _TRACKING = "request.json", "tracking.json"
_DRIFT_FILES, _DRIFT_PAGES, _DRIFT_MAX_ERROR = 2000, 5, 0.05
log = logging.getLogger("hctr.reading")
_report = partial(log.warning, "%s")


class ReadingRun:
    """Its steps pass things through the storage, as KFP's local runners pass none into a loop."""

    def __init__(self, run: str, storage: str) -> None:
        self._run, self._storage = run, storage
        self._folder = StorageDir(storage) / "runs" / run

    def plan(self, request: ReadRequest, tracking: str) -> str:
        """Fixes the model, and returns it. A mistake ends the run here, and not in every shard."""
        from hctr.tracking.registry import default_model
        from hctr.tracking.runs import probe_server

        request.check()
        self._folder.put(_TRACKING, tracking.encode())
        probe_server(own := tracker(tracking))
        if not (model := request.model or default_model(own, request.page and not request.form)):
            raise HctrError(
                f"The registry at {own.label} has no champion. Promote one, or give --model."
            )
        with self._bundle(model) as bundle:
            model = "models:/{}/{}".format(*bundle.registered) if bundle.registered else model
        with request.job() as job:
            open_constraint(job.options.pattern, job.options.choices, job.options.check)
            if job.form:
                FormReader(job.form)
            log.info("%s reads %s files.", model, f"{len(job.sources()):,}")
            job.folder.begin()
        self._folder.put(_REQUEST, replace(request, model=model).as_json().encode())
        return model

    def read_shard(self, shard: str) -> None:
        """In a process of its own, since the cluster retries no step that crashes."""
        command = [sys.executable, "-m", __name__, self._run, self._storage, shard]
        for retries_left in range(self._request().retries, -1, -1):
            if (status := subprocess.run(command).returncode) >= 0 or not retries_left:
                break
            log.warning("Shard %s was killed by signal %d, and goes on.", shard, -status)
        if status:
            cause = "was killed. It may need more memory" if status < 0 else "failed, as said above"
            raise HctrError(f"Shard {shard} {cause}. Another run goes on where it was.")

    def read_here(self, shard: str) -> None:
        request = self._request()
        with request.job(shard) as job, self._bundle(request.model) as bundle:
            summary = job.run(partial(open_reader, bundle, job.options), _report)
        store(self._folder, _summary_of(shard), summary)

    def sum_up(self) -> ArchiveSummary:
        from hctr.tracking.reading_runs import record_reading

        request, summary = self._request(), ArchiveSummary()
        for shard in shards_of(request):
            if (own := load(self._folder, _summary_of(shard), ArchiveSummary)) is None:
                raise HctrError(f"Shard {shard} did not finish. Another run goes on where it was.")
            summary.add(own)
        with request.job() as job, self._bundle(request.model) as bundle:
            reader = open_reader(bundle, job.options)
            if job.form and request.shards > 1:  # all sheets go into one file
                whole = job.run(lambda: reader, _report)
                skipped = max(0, whole.skipped - summary.read)
                summary = replace(whole, read=summary.read + whole.read, skipped=skipped)
            job.conclude(summary)
            drift, model = _drift(job, bundle, reader), bundle.identity
        with (own_tracker := tracker(self._get(_TRACKING))).explained():
            record_reading(own_tracker, self._run, model, asdict(request), summary, drift)
        self._folder.clear()
        return summary

    def _request(self) -> ReadRequest:
        return ReadRequest.from_json(self._get(_REQUEST))

    def _get(self, name: str) -> str:
        if not (content := self._folder.get(name)):
            raise HctrError(f"{self._folder.location} is gone. Start a new run, which goes on.")
        return content.decode()

    @contextmanager
    def _bundle(self, model: str) -> Iterator[Bundle]:
        if model == PRETRAINED:
            yield open_pretrained()
            return
        from hctr.tracking.registry import fetch_bundle

        with fetch_bundle(tracker(self._get(_TRACKING)), model) as bundle:
            yield bundle


def shards_of(request: ReadRequest) -> list[str]:
    return [f"{number}/{request.shards}" for number in range(1, request.shards + 1)]


def _summary_of(shard: str) -> str:
    return f"shard-{shard.partition('/')[0]}.json"


def _drift(job: ArchiveJob, bundle: Bundle, reader: Reader) -> Drift | None:
    """From the record of an even sample of the pages, so nothing is read again."""
    from hctr.data.tables import spread_rows

    if not (validation := bundle.lineage.validation):
        log.warning("Drift is not judged: %s has no record of its validation.", bundle.identity)
        return None
    sources, recipe, lines = job.sources(), job.recipe(reader), list[tuple[int, float, float]]()
    for row in spread_rows(len(sources), _DRIFT_FILES):
        pages = list(Entry.of(job.folder, sources[row], recipe).record.pages.values())
        lines += [line for n in spread_rows(len(pages), _DRIFT_PAGES) for line in pages[n].lines]
    if len(lines) < FEWEST_LINES:
        log.warning("Drift is not judged: %d lines are too few.", len(lines))
        return None
    names = "length", "confidence", "line_confidence"
    profile = profile_of(dict(zip(names, line, strict=True)) for line in lines)
    threshold = reader.decoder.threshold(job.options.max_error or _DRIFT_MAX_ERROR)
    return detect_drift(validation, profile, threshold)


if __name__ == "__main__":
    run_step(lambda: ReadingRun(*sys.argv[1:3]).read_here(sys.argv[3]))
