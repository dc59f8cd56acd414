"""Parting the bands that run across a gutter, or on into a marginal note. The page lies level."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hctr.imaging.paper import count_along, shades_at
from hctr.layout.bands import Band
from hctr.records import Gray

# In line heights.
_NARROWEST, _WIDE = 0.5, 1.4  # the commas of a poem leave gaps in a row too, but narrow ones
_SHORTEST_PIECE = 1.7  # the number before an item stays in its line
_FLUSH, _RAGGED, _REACH = 0.8, 1.6, 9


class _Piece(NamedTuple):
    """The ink of a band between two gaps."""

    band: int
    left: float
    right: float
    y: float
    starts_line: bool
    """Whether it is its band's first, or follows a wide gap."""
    ends_line: bool


def split_at_gutters(bands: Sequence[Band], sample: Callable[[Band], Gray]) -> list[Band]:
    rows = {
        number: _pieces(number, band, sample(band))
        for number, band in enumerate(bands)
        if not band.is_upright and band.middle[0, 0] < band.middle[-1, 0]
    }
    pieces, parted = np.array([x for row in rows.values() for x in row], float), []
    for number, band in enumerate(bands):
        row, cuts = rows.get(number, []), []
        for before, after in pairwise(row):
            shorter = min(before.right - row[0].left, row[-1].right - after.left)
            if shorter > _SHORTEST_PIECE * band.height and _is_gutter(before, after, pieces, band):
                cuts += [before.right + 0.15 * band.height, after.left - 0.15 * band.height]
        ends = np.interp(cuts, band.middle[[0, -1], 0], [0, 1]).tolist() if cuts else []
        spans = zip([0, *ends[1::2]], [*ends[::2], 1], strict=True)
        parts = (band.part(*span, max(2, len(band.top))).simplified() for span in spans)
        parted += [replace(part, score=band.score) for part in parts] if cuts else [band]
    return parted


def _pieces(number: int, band: Band, strip: Gray) -> list[_Piece]:
    darkest, paper, lightest = shades_at(strip, 0.01, 0.6, 0.99)
    reach = int(0.45 * max(paper - darkest, lightest - paper, 20))
    ink = count_along((strip < max(0, paper - reach)) | (strip > min(255, paper + reach)), 0) / len(
        strip
    )
    # The paper's rule runs along all of it, and a margin line or a fold across all of it.
    inked = np.flatnonzero((ink > np.sort(ink)[len(ink) // 20] + 0.01) & (ink < 0.9))
    steps = np.diff(inked) / len(strip)
    if not len(steps):
        return []
    gaps = np.flatnonzero(steps > _NARROWEST)
    ends = np.column_stack([inked[[0, *(gaps + 1)]], inked[[*gaps, -1]] + 1]) / len(ink)
    xs = np.interp(ends, [0, 1], band.middle[[0, -1], 0])
    ys, are_wide = np.interp(xs.mean(axis=1), *band.middle.T), [True, *(steps[gaps] > _WIDE), True]
    return [
        _Piece(number, left, right, ys[i], are_wide[i], are_wide[i + 1])
        for i, (left, right) in enumerate(xs)
    ]


def _is_gutter(before: _Piece, after: _Piece, pieces: np.ndarray, band: Band) -> bool:
    """The lines above and below leave the gap clear, and start or end at it."""
    height, y = band.height, (before.y + after.y) / 2
    others = pieces[(pieces[:, 0] != before.band) & (np.abs(pieces[:, 3] - y) < _REACH * height)]
    _, lefts, rights, ys, start_lines, end_lines = others.T
    is_wide = after.left - before.right > 1.5 * _NARROWEST * height
    # Most gaps are only those after a comma.
    if ((start_lines > 0) & (np.abs(lefts - after.left) < _FLUSH * height)).sum() < 2 - 2 * is_wide:
        return False
    for x in np.linspace(before.right, after.left, 7)[1:-1]:
        blocked = ys[(lefts < x) & (rights > x)]
        top, bottom = (
            blocked[blocked < y].max(initial=-np.inf),
            blocked[blocked > y].min(initial=np.inf),
        )
        is_beside = (ys > top + height / 2) & (ys < bottom - height / 2)
        start = is_beside & (start_lines > 0) & (np.abs(lefts - after.left) < _FLUSH * height)
        end = is_beside & (end_lines > 0) & (np.abs(rights - before.right) < _RAGGED * height)
        are_columns = (is_beside & (rights < x)).sum() > 1 and start.sum() > 1
        if are_columns or (is_wide and max(start.sum(), end.sum()) > 2):
            return True
    return False
