"""Estimating an n-gram model with interpolated, modified Kneser-Ney smoothing."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hctr.decoding.ngram import END, NEVER, SPECIAL_TOKENS, START, NgramModel, Order

_FALLBACK_DISCOUNTS = (0.5, 1.0, 1.5)  # for text too small to estimate them from


class _Counted(NamedTuple):
    keys: NDArray[np.int64]
    counts: NDArray[np.int64]
    suffixes: NDArray[np.int64]
    """Each n-gram's row, less its first token, in the order below."""
    opens_line: NDArray[np.bool_]


def estimate(lines: Sequence[str], order: int) -> NgramModel:
    characters = "".join(sorted(set().union(*lines)))
    size = len(SPECIAL_TOKENS) + len(characters)
    counted = _count(_tokens(lines, characters), size, order)
    orders: list[Order] = []
    lower = np.full(1, 1 / (size - 1))  # every token but <s> alike
    for length, own in enumerate(counted, start=1):
        counts = own.counts.copy()
        if length < len(counted):
            # A shorter n-gram counts by how many different tokens it has been seen after.
            continued = np.bincount(counted[length].suffixes, minlength=len(counts))
            counts = np.where(own.opens_line, counts, continued)
        if length == 1:
            counts[START] = 0
        taken, contexts = _discounts(counts)[counts.clip(max=3)], own.keys // size
        totals = np.bincount(contexts, counts, len(lower))
        left_over = np.where(totals, np.bincount(contexts, taken, len(lower)) / totals.clip(1), 1)
        lower = (counts - taken) / totals[contexts] + left_over[contexts] * lower[own.suffixes]
        if orders:
            orders[-1].backoffs[:] = np.log10(left_over)
        logs = np.log10(lower).astype(np.float32)
        orders.append(Order(own.keys, logs, np.zeros_like(logs)))
    orders[0].probabilities[START] = NEVER
    return NgramModel(characters, orders)


def _tokens(lines: Sequence[str], characters: str) -> NDArray[np.int64]:
    codes = np.frombuffer("".join(lines).encode("utf-32-le"), np.uint32)
    tokens = np.searchsorted(list(map(ord, characters)), codes) + len(SPECIAL_TOKENS)
    ends = np.cumsum(list(map(len, lines)))
    marked = np.insert(tokens, np.repeat(ends, 2), np.tile([END, START], len(ends)))
    return np.roll(marked, 1)


def _count(tokens: NDArray[np.int64], size: int, order: int) -> list[_Counted]:
    every = np.arange(size)
    counted = [_Counted(every, np.bincount(tokens, minlength=size), 0 * every, every == START)]
    rows = tokens  # of the n-gram that ends at each place, or -1 if the line starts too late
    for _ in range(1, order):
        ends = np.flatnonzero((rows[:-1] >= 0) & (tokens[1:] != START)) + 1
        if not len(ends):
            break
        keys, first, inverse, counts = np.unique(
            rows[ends - 1] * size + tokens[ends], True, True, True
        )
        counted.append(
            _Counted(keys, counts, rows[ends[first]], counted[-1].opens_line[keys // size])
        )
        rows = np.full_like(tokens, -1)
        rows[ends] = inverse
    return counted


def _discounts(counts: NDArray[np.int64]) -> NDArray[np.float64]:
    """For counts of 0, 1, 2, and 3 or more (Chen and Goodman)."""
    seen, times = np.bincount(counts.clip(max=5), minlength=6)[1:5], np.arange(1, 4)
    if seen.all():
        discounts = times - (times + 1) * seen[0] / (seen[0] + 2 * seen[1]) * seen[1:] / seen[:-1]
        if (discounts > 0).all():
            return np.array([0, *discounts])
    return np.array([0, *_FALLBACK_DISCOUNTS])
