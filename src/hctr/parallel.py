"""Mapping work over threads or processes, in order and in bounded memory."""

import gc
import multiprocessing
import os
import signal
import sys
import threading
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from itertools import chain, islice
from typing import Any, TypeVar

import cv2

from hctr.errors import HctrError

T = TypeVar("T")
R = TypeVar("R")
_inherited_work: Callable[[Any], Any]


def map_on_threads(work: Callable[[T], R], items: Iterable[T], threads: int) -> Iterator[R]:
    items = iter(items)
    first = list(islice(items, 2))
    if threads < 2 or len(first) < 2:
        yield from map(work, chain(first, items))
    else:
        yield from _map(ThreadPoolExecutor(threads), work, chain(first, items), threads)


def can_fork() -> bool:
    """Not where another thread may hold a lock, nor in a worker of the caller's own pool."""
    is_alone = threading.active_count() == 1 and multiprocessing.parent_process() is None
    return sys.platform == "linux" and is_alone


def map_on_forks(work: Callable[[T], R], items: Iterable[T], processes: int) -> Iterator[R]:
    """For work that is largely Python. A fork starts at once, and shares the loaded models."""
    try:
        pool = _forked(work, processes)
        yield from _map(pool, _run_inherited, items, processes) if pool else map(work, items)
    except BrokenExecutor:
        raise HctrError(
            "A worker process was killed, probably for lack of memory. Set OMP_NUM_THREADS to "
            "use fewer."
        ) from None


def map_on_spawns(work: Callable[[T], R], items: Iterable[T], processes: int) -> Iterator[R]:
    """Where a fork is not safe. `work` is pickled once for each process."""
    from concurrent.futures import ProcessPoolExecutor

    pool = ProcessPoolExecutor(processes, multiprocessing.get_context("spawn"), _start, (work,))
    yield from _map(pool, _run_inherited, items, processes)


def _forked(work: Callable[[T], R], processes: int) -> Executor | None:
    """None on a machine without shared memory, or at its limit of processes."""
    from concurrent.futures import ProcessPoolExecutor

    others = set(multiprocessing.active_children())
    try:
        pool = ProcessPoolExecutor(processes, multiprocessing.get_context("fork"), _start, (work,))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)  # of OpenCV's and BLAS's idle pools
            pool.submit(int)  # forks them all
    except (OSError, NotImplementedError):
        for child in set(multiprocessing.active_children()) - others:
            child.kill()
            child.join()
        return None
    return pool


def _map(pool: Executor, work: Callable[[T], R], items: Iterable[T], workers: int) -> Iterator[R]:
    """The next items are made while the pool works, but only a few ahead."""
    running = deque[Future[R]]()
    try:
        for item in items:
            running.append(pool.submit(work, item))
            if len(running) > 4 * workers:
                yield running.popleft().result()
        yield from (task.result() for task in running)
    finally:
        pool.shutdown(cancel_futures=True)


def _start(work: Callable[[Any], Any]) -> None:
    global _inherited_work
    _inherited_work = work
    os.environ["OMP_NUM_THREADS"] = "1"
    cv2.setNumThreads(0)
    gc.freeze()  # a collection would copy every page of the parent's objects
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends the pool
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    """A parent that is killed cannot end its pool."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _run_inherited(item: Any) -> Any:
    return _inherited_work(item)
