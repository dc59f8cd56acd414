"""One promotion at a time for a registered model, in any store and from any machine.

MLflow cannot move an alias only if it is unchanged. So each contender sets a tag of its own on the
model and then looks for the others' tags. Of two that meet, the later one withdraws (Burns and
Lamport's one-bit algorithm). A tag whose count stands still is that of a process that died.
"""

import logging
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import count

from mlflow import MlflowClient
from mlflow.exceptions import MlflowException

from hctr.errors import HctrError

_PREFIX = "promoting."
_BEAT_SECONDS, _DEAD_SECONDS, _LONGEST_POLL_SECONDS = 5, 60, 2
log = logging.getLogger(__name__)


class _Contender:
    def __init__(self, client: MlflowClient, name: str) -> None:
        self._client, self._name = client, name
        self._key = f"{_PREFIX}{time.time_ns():020}-{uuid.uuid4().hex[:8]}"
        self._seen: dict[str, tuple[str, float]] = {}
        self._beats, self._beaten_at = count(), 0.0
        self.has_lapsed = False

    def beat(self) -> None:
        started = time.monotonic()
        self._client.set_registered_model_tag(self._name, self._key, str(next(self._beats)))
        self.has_lapsed |= time.monotonic() - self._beaten_at > _DEAD_SECONDS
        self._beaten_at = started

    def withdraw(self, key: str | None = None) -> None:
        with suppress(MlflowException):  # another may have been quicker
            self._client.delete_registered_model_tag(self._name, key or self._key)

    def _rivals(self) -> list[str]:
        tags, now = self._client.get_registered_model(self._name).tags, time.monotonic()
        rivals = {k: x for k, x in tags.items() if k.startswith(_PREFIX) and k != self._key}
        for key, beats in rivals.items():
            # By this machine's clock alone, since those of a cluster may differ.
            if key not in self._seen or self._seen[key][0] != beats:
                self._seen[key] = beats, now
            elif now - self._seen[key][1] > _DEAD_SECONDS:
                self.withdraw(key)
        return list(rivals)

    def acquire(self) -> None:
        for attempt in count():
            if not any(key < self._key for key in self._rivals()):
                self.beat()
                if not (rivals := self._rivals()):
                    self.has_lapsed = False
                    return
                if min(rivals) < self._key:
                    self.withdraw()
            else:
                self.withdraw()
            if attempt == 10:
                log.info("Waiting for another promotion of '%s' to end.", self._name)
            time.sleep(min(0.02 * 1.5 ** min(attempt, 20), _LONGEST_POLL_SECONDS))


@contextmanager
def promotion_lock(client: MlflowClient, name: str) -> Iterator[Callable[[], None]]:
    """Yields a check to make before the alias moves, which fails if the lock was lost."""
    contender, ended = _Contender(client, name), threading.Event()

    def keep_alive() -> None:
        while not ended.wait(_BEAT_SECONDS):
            with suppress(Exception):  # the check finds out if the store was away for too long
                contender.beat()

    def check() -> None:
        contender.beat()
        if contender.has_lapsed:
            raise HctrError(
                f"This promotion stood still for over {_DEAD_SECONDS} seconds, so another may have "
                f"changed '{name}'. The alias is not moved. Run `hctr promote` again."
            )

    heart = threading.Thread(target=keep_alive, daemon=True)
    try:
        contender.acquire()
        heart.start()
        yield check
    finally:
        ended.set()
        if heart.is_alive():
            heart.join()
        contender.withdraw()
