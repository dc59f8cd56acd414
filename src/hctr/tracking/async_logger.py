"""Sending to a server from a thread, so that one that hangs holds up no work."""

import logging
import queue
import threading
import time
from collections.abc import Callable
from contextlib import suppress

from hctr.tracking.tracker import Tracker

_PATIENCE_SECONDS = 30
log = logging.getLogger(__name__)


class AsyncLogger:
    """Whatever it fails to deliver is on disk, and the promote stage sends it."""

    def __init__(self, tracker: Tracker) -> None:
        self._tracker, self._jobs = tracker, queue.Queue[Callable[[], object]]()
        self._thread: threading.Thread | None = None
        self._busy_since: float | None = None

    def send(self, job: Callable[[], object]) -> None:
        """Each job must also send what earlier ones would have: one that still waits is dropped."""
        if self._tracker.is_local:
            with self._tracker.if_reachable():
                job()
            return
        self._drop_waiting()
        self._jobs.put(job)
        if self._thread is None:
            self._thread = threading.Thread(target=self._deliver, daemon=True)
            self._thread.start()

    def finish(self, job: Callable[[], object]) -> None:
        """Sends a last job, and waits unless the server has been busy with one for too long."""
        self.send(job)
        while self._jobs.unfinished_tasks:
            since = self._busy_since
            if since is not None and time.monotonic() - since > _PATIENCE_SECONDS:
                self._drop_waiting()
                log.warning(
                    "MLflow at %s is slow or hangs. The work goes on and its results are kept.",
                    self._tracker.label,
                )
                return
            time.sleep(0.02)

    def _drop_waiting(self) -> None:
        with suppress(queue.Empty):
            self._jobs.get_nowait()
            self._jobs.task_done()

    def _deliver(self) -> None:
        while True:
            job, self._busy_since = self._jobs.get(), time.monotonic()
            try:
                with self._tracker.if_reachable():
                    job()
            except Exception as error:  # nobody is there to catch it
                log.warning("Logging to MLflow failed: %r", error)
            self._busy_since = None
            self._jobs.task_done()
