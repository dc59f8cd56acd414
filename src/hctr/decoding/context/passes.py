"""Sharing the doubtful places of a text among as few and as short passes of a model as will do."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from typing import NamedTuple

_LONGEST = 96  # places from a pass's first mask to its last; attention costs the square


class Pass(NamedTuple):
    start: int
    end: int
    masks: list[int]


def plan_passes(
    doubtful: Sequence[int], offsets: Sequence[int], spacing: int, reach: int, rounds: int
) -> Iterator[Pass]:
    """`offsets` has each place's number of words before it. Masks lie `spacing` words apart, and
    see `reach` words to each side. The first of `doubtful` go first, and those that fit into none
    of the `rounds` are left out."""
    groups: list[list[int]] = [[] for _ in range(rounds)]
    for place in doubtful:
        for group in groups:
            if all(abs(offsets[place] - offsets[other]) >= spacing for other in group):
                group.append(place)
                break
    for group in groups:
        for masks in _clusters(sorted(group), offsets, 2 * reach + 2):
            start = bisect_left(offsets, offsets[masks[0]] - reach)
            yield Pass(start, bisect_right(offsets, offsets[masks[-1]] + reach), masks)


def _clusters(masks: list[int], offsets: Sequence[int], widest_gap: int) -> list[list[int]]:
    clusters: list[list[int]] = []
    for mask in masks:
        is_near = clusters and offsets[mask] - offsets[clusters[-1][-1]] <= widest_gap
        if is_near and offsets[mask] - offsets[clusters[-1][0]] <= _LONGEST:
            clusters[-1].append(mask)
        else:
            clusters.append([mask])
    return clusters
