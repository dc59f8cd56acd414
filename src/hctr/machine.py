"""What this process may use of the machine."""

import atexit
import gc
import math
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import chain, islice
from pathlib import Path
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")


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


def map_on_threads(work: Callable[[T], R], items: Iterable[T], threads: int) -> Iterator[R]:
    """In order. The next items are made while the threads work, but only a few ahead."""
    items = iter(items)
    first = list(islice(items, 2))
    if threads < 2 or len(first) < 2:
        yield from map(work, chain(first, items))
        return
    with ThreadPoolExecutor(threads) as pool:
        running = deque[Future[R]]()
        for item in chain(first, items):
            running.append(pool.submit(work, item))
            if len(running) > 4 * threads:
                yield running.popleft().result()
        yield from (task.result() for task in running)


def spare_collections() -> None:
    """For a program. Collecting among torch's and MLflow's objects takes half of a short stage."""
    gc.set_threshold(20_000, 20, 50)
    atexit.register(gc.freeze)
