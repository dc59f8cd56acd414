"""Estimating an n-gram model with interpolated, modified Kneser-Ney smoothing."""

from collections.abc import Iterable, Sequence

import numpy as np

from hctr.decoding.ngram import NEVER, START, NgramModel, Order
from hctr.decoding.ngram_counts import Counts, Numbers, count_ngrams

_FALLBACK_DISCOUNTS = (0.5, 1.0, 1.5)  # for text too small to estimate them from


def estimate(lines: Iterable[str], order: int, most_ngrams: int | None = None) -> NgramModel:
    return smooth(count_ngrams(lines, order, most_ngrams))


def smooth(counted: Counts) -> NgramModel:
    """What pruned n-grams would have had goes to the shorter ones, as a discount does."""
    counts, size = counted.unigrams.copy(), len(counted.unigrams)
    counts[START] = 0
    taken = _discounts(np.bincount(counts.clip(max=5), minlength=6))[counts.clip(max=3)]
    lower = (counts - taken + taken.sum() / (size - 1)) / counts.sum()  # every token but <s> alike
    orders = [_order(np.arange(size), lower)]
    for ngrams, counts_of_counts in zip(counted.longer, counted.counts_of_counts, strict=False):
        keys = _rows(ngrams.tokens[:, :-1], orders) * size + ngrams.tokens[:, -1]
        ngrams, keys = ngrams.where(in_order := np.argsort(keys)), keys[in_order]
        taken, contexts = _discounts(counts_of_counts)[ngrams.counts.clip(max=3)], keys // size
        own = (ngrams.counts - taken) / ngrams.context_totals
        left_over = 1 - np.bincount(contexts, own, len(lower))
        lower = own + left_over[contexts] * lower[_rows(ngrams.tokens[:, 1:], orders)]
        orders[-1].backoffs[:] = np.log10(left_over)
        orders.append(_order(keys, lower))
    orders[0].probabilities[START] = NEVER
    return NgramModel(counted.characters, orders)


def _order(keys: Numbers, probabilities: Numbers) -> Order:
    logs = np.log10(probabilities).astype(np.float32)
    return Order(keys, logs, np.zeros_like(logs))


def _rows(tokens: Numbers, orders: Sequence[Order]) -> Numbers:
    """Of these n-grams, in the order of their length."""
    rows = tokens[:, 0].astype(np.int64)
    for column, order in zip(tokens.T[1:], orders[1:], strict=False):
        rows = np.searchsorted(order.keys, rows * len(orders[0].keys) + column)
    return rows


def _discounts(counts_of_counts: Numbers) -> Numbers:
    """For counts of 0, 1, 2, and 3 or more (Chen and Goodman)."""
    seen, times = counts_of_counts[1:5], np.arange(1, 4)
    if seen.all():
        discounts = times - (times + 1) * seen[0] / (seen[0] + 2 * seen[1]) * seen[1:] / seen[:-1]
        if (discounts > 0).all():
            return np.array([0, *discounts])
    return np.array([0, *_FALLBACK_DISCOUNTS])
