"""Counting and pruning the n-grams of a text that does not fit in memory.

Kneser-Ney relates an n-gram to those with the same context and to those with the same end. All of
these have the same token before the last. So the text's windows are dealt to files by that token,
and each file is counted alone.
"""

import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from hctr.decoding.ngram import END, SPECIAL_TOKENS, START

PART_TOKENS = 3_000_000
_BATCH_CHARACTERS = 2_000_000
_CODES = len(SPECIAL_TOKENS) + 0x110000
Numbers = NDArray[Any]


class Ngrams(NamedTuple):
    """Of one length, from 2 up."""

    tokens: Numbers
    counts: Numbers
    """Below the highest order, of the different tokens that it follows, unless it opens a line."""
    context_totals: Numbers
    """Over all n-grams with its context, pruned or not."""
    worths: Numbers
    """Higher for the more frequent, and then for the shorter. So an n-gram's parts outlast it."""

    def where(self, chosen: Numbers) -> "Ngrams":
        return Ngrams(*(column[chosen] for column in self))


@dataclass
class Counts:
    characters: str
    unigrams: Numbers
    longer: list[Ngrams]
    counts_of_counts: Numbers
    """For each length from 2 up, how many n-grams count 0 to 5 or more, before pruning."""
    pruned: int


def batches(lines: Iterable[str]) -> Iterator[list[str]]:
    batch, size = [], 0
    for line in lines:
        batch.append(line)
        if (size := size + len(line)) >= _BATCH_CHARACTERS:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch


def count_ngrams(lines: Iterable[str], order: int, most: int | None) -> Counts:
    """Keeps at most `most` of those longer than one token."""
    with tempfile.TemporaryDirectory() as name:
        frequencies, spooled = _spool(lines, folder := Path(name))
        frequencies[: len(SPECIAL_TOKENS)] += 1
        codes = np.flatnonzero(frequencies)
        frequencies[: len(SPECIAL_TOKENS)] -= 1
        code_points = codes[len(SPECIAL_TOKENS) :] - len(SPECIAL_TOKENS)
        characters = "".join(map(chr, code_points.tolist()))
        counts = Counts(characters, frequencies[codes], [], np.zeros((order - 1, 6), np.int64), 0)
        if order > 1:
            parts = _deal(spooled, codes, counts.unigrams, order, folder)
            counts.unigrams = np.zeros_like(counts.unigrams)
            _count_parts(parts, counts, order, most)
    return counts


def _spool(lines: Iterable[str], folder: Path) -> tuple[Numbers, list[Path]]:
    """The tokens cannot be numbered until all are known."""
    frequencies, files = np.zeros(_CODES, np.int64), list[Path]()
    for batch in batches(lines):
        codes = np.frombuffer("".join(batch).encode("utf-32-le"), np.uint32) + len(SPECIAL_TOKENS)
        ends = np.cumsum(list(map(len, batch)))
        codes = np.roll(np.insert(codes, np.repeat(ends, 2), np.tile([END, START], len(ends))), 1)
        frequencies += np.bincount(codes, minlength=_CODES)
        files.append(folder / f"text-{len(files)}")
        codes.tofile(files[-1])
    return frequencies, files


def _deal(
    spooled: list[Path], codes: Numbers, frequencies: Numbers, order: int, folder: Path
) -> Iterator[Numbers]:
    """Yields each part's windows: a row for each place in the text, which ends with its token."""
    kind = np.min_scalar_type(len(codes))
    token_of = np.zeros(_CODES, kind)
    token_of[codes] = np.arange(len(codes))
    part_of = np.unique(np.cumsum(frequencies) // PART_TOKENS, return_inverse=True)[1]
    is_frequent = frequencies > PART_TOKENS / 2  # and so alone in its part
    part_of = (part_of + np.cumsum(is_frequent | np.roll(is_frequent, 1))).astype(np.uint16)
    for file in spooled:
        tokens = np.pad(token_of[np.fromfile(file, np.uint32)], (order - 1, 0))
        file.unlink()
        windows = sliding_window_view(tokens, order)[tokens[order - 1 :] != START]
        parts = part_of[windows[:, -2]]
        sizes = np.bincount(parts)
        shares = np.split(windows[np.argsort(parts, kind="stable")], np.cumsum(sizes))
        for part in np.flatnonzero(sizes):
            with (folder / f"part-{part}").open("ab") as stream:
                shares[part].tofile(stream)
    for file in sorted(folder.glob("part-*")):
        yield np.fromfile(file, kind).reshape(-1, order)
        file.unlink()


def _count_parts(parts: Iterable[Numbers], counts: Counts, order: int, most: int | None) -> None:
    kept: list[list[Ngrams]] = [[] for _ in range(order - 1)]
    least_worth = 0
    for windows in parts:
        for index, own in enumerate(_count(windows, len(counts.unigrams))):
            if not index:
                counts.unigrams += np.bincount(own.tokens[:, 1], minlength=len(counts.unigrams))
            counts.counts_of_counts[index] += np.bincount(own.counts.clip(max=5), minlength=6)
            kept[index].append(own.where(own.worths > least_worth))
        if most and sum(len(own.worths) for pieces in kept for own in pieces) > most:
            worths = np.concatenate([own.worths for pieces in kept for own in pieces])
            least_worth = np.partition(worths, -most - 1)[-most - 1]
            for pieces in kept:
                for index, own in enumerate(pieces):
                    pieces[index] = own.where(own.worths > least_worth)
    while kept and any(len(own.counts) for own in kept[0]):
        counts.longer.append(Ngrams(*map(np.concatenate, zip(*kept.pop(0), strict=True))))
    counts.pruned = int(counts.counts_of_counts.sum()) - sum(len(x.counts) for x in counts.longer)


def _count(windows: Numbers, size: int) -> Iterator[Ngrams]:
    """From bigrams up. Each n-gram is found as a shorter one with a token more on its left."""
    order = windows.shape[1]
    ends, shorter = windows[:, -1].astype(np.int64), None
    end_contexts = np.zeros(size, np.int64)
    for length in range(2, order + 1):
        keys, ends, times = np.unique(ends * size + windows[:, -length], False, True, True)
        if shorter:
            continued = np.bincount(keys // size, minlength=len(shorter[0]))
            yield _finished(*shorter, continued, order)
        tokens = np.empty((len(keys), length), windows.dtype)
        tokens[ends] = windows[:, -length:]
        end_contexts = np.unique(end_contexts[keys // size] * size + keys % size, False, True)[1]
        shorter = tokens, times, end_contexts
        goes_on = windows[:, -length] != START
        windows, ends = windows[goes_on], ends[goes_on]
    assert shorter
    yield _finished(*shorter, shorter[1], order)


def _finished(
    tokens: Numbers, times: Numbers, contexts: Numbers, continued: Numbers, order: int
) -> Ngrams:
    counts = np.where(tokens[:, 0] == START, times, continued)
    totals = np.bincount(contexts, counts).astype(np.uint32)[contexts]
    worths = (times * order - tokens.shape[1] + 1).clip(max=2**32 - 1)
    return Ngrams(tokens, counts.astype(np.uint32), totals, worths.astype(np.uint32))
