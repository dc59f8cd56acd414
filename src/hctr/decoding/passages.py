"""How much of one text stands word for word in another."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from hctr.decoding.ngram_counts import batches

LENGTH = 8
_MULTIPLIER, _SIEVE_BITS = np.uint64(0x9E3779B97F4A7C15), 22


def _hashes(lines: Iterable[str]) -> NDArray[np.uint64]:
    """Of every run of characters within a line."""
    codes = np.frombuffer("\n".join(lines).encode("utf-32-le"), np.uint32)
    count = max(0, len(codes) - LENGTH + 1)
    hashes, is_whole = np.zeros(count, np.uint64), np.ones(count, bool)
    for offset in range(LENGTH):
        hashes += codes[offset : offset + count]
        hashes *= _MULTIPLIER
        is_whole &= codes[offset : offset + count] != ord("\n")
    return hashes[is_whole]


class Passages:
    def __init__(self, lines: Sequence[str]) -> None:
        self._short = {line for line in lines if len(line) < LENGTH}
        self._hashes = np.unique(_hashes(lines))
        self._sieve = np.zeros(1 << _SIEVE_BITS, bool)
        self._sieve[self._hashes >> (64 - _SIEVE_BITS)] = True
        self._is_seen = np.zeros(len(self._hashes), bool)

    def _found_in(self, lines: Iterable[str]) -> NDArray[np.intp]:
        hashes = _hashes(lines)
        hashes = hashes[self._sieve[hashes >> (64 - _SIEVE_BITS)]]
        places = np.searchsorted(self._hashes, hashes).clip(max=len(self._hashes) - 1)
        return places[self._hashes[places] == hashes]

    def are_in(self, line: str) -> bool:
        return bool(len(self._found_in([line])))

    def are_repeated_in(self, line: str) -> bool:
        """A line too short for a passage counts if it is one of them."""
        return line in self._short or self.are_in(line)

    def watching(self, lines: Iterable[str]) -> Iterator[str]:
        """Passes the lines on, and notes the passages that they hold."""
        for batch in batches(lines):
            self._is_seen[self._found_in(batch)] = True
            yield from batch

    @property
    def share_seen(self) -> float:
        return float(self._is_seen.sum() / max(1, len(self._is_seen)))
