"""What a training costs on this device, from a few of its real steps."""

import platform
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
import psutil
import torch

from hctr.data.tables import Table
from hctr.models.devices import is_out_of_memory
from hctr.training.feed import Order
from hctr.training.trainer import Trainer

_FEWEST_STEPS, _MOST_STEPS = 2, 60
_USABLE_SHARE = 0.9  # of the memory: the allocator leaves gaps
_GOLDEN_RATIO = 0.618
_LARGEST_HEAP_BLOCK = 32 << 20  # glibc maps larger ones by themselves, and gives them back
_LATER_BYTES = 200 << 20  # what else a training gains, such as kernels and MLflow's store


@dataclass(frozen=True)
class Profile:
    sample_seconds: float
    """To train on one line or page."""
    read_seconds: float
    """To validate on one."""
    checkpoint_seconds: float
    checkpoint_bytes: int
    weight_bytes: int
    peak_bytes: int
    fits: bool
    largest_batch: int
    """Of the widest lines or pages."""


def profile(trainer: Trainer, validation: Table, device: torch.device, seconds: float) -> Profile:
    feed, capacity = trainer.feed, _capacity(device)
    orders = sorted(feed.plan(0), key=feed.pixels)
    widest = max(orders, key=lambda order: feed.pixels(order) / len(order.indices))
    trainer.network.train()

    shapes = set[torch.Size]()

    def step(order: Order, warms_up: bool = False) -> float:
        started = time.perf_counter()
        batch = feed[order]
        making = time.perf_counter() - started
        if warms_up and batch.images.shape not in shapes:  # its kernels are made only once
            trainer.step([(order, batch)], 0.0)
        shapes.add(batch.images.shape)
        stepping = _timed(lambda: float(trainer.step([(order, batch)], 0.0)))
        return max(stepping, making / trainer.workers) if trainer.workers else stepping + making

    with counting_activations() as saved:
        step(alone := _first(widest, 2 if len(widest.indices) > 1 else 1))
    each, base = sum(saved.values()) / len(alone.indices), _peak(device)
    base -= round(each * len(alone.indices))
    later = _LATER_BYTES if device.type == "cpu" else 0
    scales = [feed.pixels(order) / feed.pixels(alone) for order in orders]
    has_heap = device.type == "cpu" and platform.libc_ver()[0] == "glibc"
    gaps = heap_gaps(saved.values(), scales) if has_heap else 0
    activations = round(sum(saved.values()) * scales[-1])
    largest = int((_USABLE_SHARE * capacity - base - later) / (each * (1 + gaps / activations)))
    needed = base + activations + gaps + later
    # On a processor, running out would kill the process.
    fits = _succeeds(lambda: step(orders[-1])) if needed < capacity else False
    if fits:
        needed = _peak(device) + gaps + later
    fitting = max(len(alone.indices), largest // 2)
    timed = orders if fits else [_first(order, fitting) for order in orders]

    started, spent, pixels = time.perf_counter(), 0.0, 0.0
    for number in range(_MOST_STEPS):  # in an order that is spread evenly wherever it stops
        if number >= _FEWEST_STEPS and time.perf_counter() - started > seconds:
            break
        order = timed[int((0.5 + number * _GOLDEN_RATIO) % 1 * len(timed))]
        spent, pixels = spent + step(order, warms_up=True), pixels + feed.pixels(order)
    mean_pixels = sum(map(feed.pixels, orders)) / sum(len(order.indices) for order in orders)
    sample_seconds = spent / pixels * mean_pixels

    every = max(1, round(len(validation) * sample_seconds / seconds))
    reading = _timed(lambda: trainer.cer(validation, every)) / len(range(0, len(validation), every))
    trainer.keep_as_best()
    started = time.perf_counter()
    size = len(trainer.checkpoint().encode())
    saving = time.perf_counter() - started
    weights = sum(own.nbytes for own in trainer.best_weights.values())
    peak = max(needed, _peak(device)) if fits else needed
    return Profile(sample_seconds, reading, saving, size, weights, peak, fits, max(0, largest))


def heap_gaps(sizes: Iterable[int], scales: Iterable[float]) -> int:
    """The freed memory that a process keeps, for tensors of `sizes` times each batch's scale.

    Batches of other widths seldom fit the gaps that earlier ones left in the heap. Over an epoch
    these grow to about what the hungriest batch takes from it, which a few steps do not show.
    """
    ordered = np.sort([0, *sizes])
    factors = np.array(list(scales))
    in_heap = np.searchsorted(ordered, _LARGEST_HEAP_BLOCK / factors) - 1
    return round((ordered.cumsum()[in_heap] * factors).max())


def _first(order: Order, count: int) -> Order:
    return Order(order.sources[:count], order.indices[:count], order.seed)


def _timed(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def _succeeds(work: Callable[[], object]) -> bool:
    try:
        work()
    except RuntimeError as error:
        if not is_out_of_memory(error):
            raise
        return False
    return True


@contextmanager
def counting_activations() -> Iterator[dict[int, int]]:
    """The bytes that the backward pass needs, by their address, less the weights."""
    sizes: dict[int, int] = {}

    def note(tensor: torch.Tensor) -> torch.Tensor:
        source = tensor if tensor._base is None else tensor._base
        steps = source.grad_fn.next_functions if source.grad_fn else ()
        is_cast_weight = [type(step).__name__ for step, _ in steps] == ["AccumulateGrad"]
        if not (isinstance(source, torch.nn.Parameter) or is_cast_weight):
            sizes[tensor.untyped_storage().data_ptr()] = tensor.untyped_storage().nbytes()
        return tensor.detach()

    with torch.autograd.graph.saved_tensors_hooks(note, lambda tensor: tensor):
        yield sizes


def _capacity(device: torch.device) -> int:
    if device.type == "cuda":
        return int(torch.cuda.get_device_properties(device).total_memory)
    return int(psutil.virtual_memory().available + psutil.Process().memory_info().rss)


def _peak(device: torch.device) -> int:
    if device.type == "cuda":
        return torch.cuda.max_memory_reserved(device)
    if device.type == "mps":
        return torch.mps.driver_allocated_memory()
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset
    import resource

    unit = 1 if sys.platform == "darwin" else 1024
    return unit * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
