"""What this process may use of the machine."""

import atexit
import gc
import math
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_workers_by_thread: dict[int, int] = {}


def usable_cores() -> int:
    """A container sees all of its node's cores, but may only use its quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    try:
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        return min(cores or 1, math.ceil(int(quota) / int(period)))
    except (OSError, ValueError):  # no cgroup, or a quota of "max"
        return cores or 1


def usable_threads() -> int:
    """The cores, or fewer if OMP_NUM_THREADS says so, as it does for torch."""
    asked = os.environ.get("OMP_NUM_THREADS", "")
    return min(usable_cores(), int(asked)) if asked.isdecimal() and int(asked) else usable_cores()


@contextmanager
def sharing_cores(workers: int) -> Iterator[None]:
    """For a thread's work, of which so many may run at once."""
    _workers_by_thread[thread := threading.get_ident()] = workers
    try:
        yield
    finally:
        del _workers_by_thread[thread]


def own_threads() -> int:
    """This thread's share of the usable ones. The last worker that is left has them all."""
    workers = _workers_by_thread.get(threading.get_ident(), 1) if len(_workers_by_thread) > 1 else 1
    return max(1, usable_threads() // workers)


def spare_collections() -> None:
    """For a program. Collecting among torch's and MLflow's objects takes half of a short stage."""
    gc.set_threshold(20_000, 20, 50)
    atexit.register(gc.freeze)
