"""Grouping lines of similar width, so that little of a batch is padding."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

_WIDTH_JITTER = 0.03


def shuffled_batches(
    widths: NDArray[np.floating],
    size: int,
    rng: np.random.Generator,
    multiple_of: int = 1,
    budget: float | None = None,
) -> list[NDArray[np.intp]]:
    """Every index, in batches of neighbours by width, in random order.

    A batch has `size` lines, or as many as have a width of `budget` together. The last repeats
    lines until its size is a `multiple_of`, so that it divides evenly among processes.
    """
    # The jitter gives a line new batch mates, and so new mixup partners, in each epoch.
    order = np.argsort(widths * np.exp(rng.normal(0, _WIDTH_JITTER, len(widths))))
    batches, start = [], 0
    while start < len(order):
        if budget:
            size = multiple_of * max(2, round(budget / multiple_of / widths[order[start]]))
        batches.append(order[start : start + size])
        start += size
    batches[-1] = np.resize(batches[-1], -(-len(batches[-1]) // multiple_of) * multiple_of)
    return [rng.permutation(batches[i]) for i in rng.permutation(len(batches))]


def batches_within(widths: Sequence[int], budget: int) -> Iterator[list[int]]:
    """Indices from narrow to wide, in batches whose padded widths add up to at most `budget`."""
    batch: list[int] = []
    for index in sorted(range(len(widths)), key=widths.__getitem__):
        if batch and (len(batch) + 1) * widths[index] > budget:
            yield batch
            batch = []
        batch.append(index)
    if batch:
        yield batch
