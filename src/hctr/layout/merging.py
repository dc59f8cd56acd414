"""Merging pieces of ink into lines. A box is left, top, right, bottom; `size` is a character's."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Rectangles = NDArray[np.float64]

_ALWAYS_JOINED_GAP = 1.3  # in line heights
_NEVER_JOINED_GAP = 6.0
_GUTTER_REACH = 4.0
_SHORTEST_LINE = 1.8
_SAME_LINE_OVERLAP = 0.45  # of the lower of two bands
_TALL = 1.8
_BAND_PIECES = 7


@dataclass(eq=False)
class Strand:
    """A line, or so far a part of one."""

    boxes: Rectangles

    def __post_init__(self) -> None:
        self.left, self.top = self.boxes[:, :2].min(axis=0).tolist()
        self.right, self.bottom = self.boxes[:, 2:].max(axis=0).tolist()

    def band(self, x: float) -> tuple[float, float]:
        """The top and bottom near column x, which lets a line slope and curve."""
        distances = np.maximum(self.boxes[:, 0] - x, x - self.boxes[:, 2]).clip(0)
        nearest = self.boxes[np.argsort(distances, kind="stable")[:_BAND_PIECES]]
        # The outer quartiles, since a piece is often only the top or the bottom of a character.
        outer = len(nearest) // 4
        return float(np.sort(nearest[:, 1])[outer]), float(np.sort(nearest[:, 3])[-1 - outer])


def find_strands(pieces: Rectangles, size: float) -> list[Strand]:
    strands = [Strand(box[None]) for box in pieces[_are_seeds(pieces, size)]]
    for widest_gap in [_ALWAYS_JOINED_GAP] * 2 + [_NEVER_JOINED_GAP] * 2:
        strands = _join(strands, pieces, widest_gap)
    return strands


def _are_seeds(pieces: Rectangles, size: float) -> NDArray[np.bool_]:
    """Neither a dot or dash, which says little of its line, nor two lines' characters touching."""
    left, top, right, bottom = pieces.T
    heights = bottom - top
    seeds, tall = heights >= 0.5 * size, heights > _TALL * size
    for i in np.flatnonzero(tall):
        shared = np.minimum(bottom, bottom[i]) - np.maximum(top, top[i])
        beside = (left < right[i] + heights[i]) & (right > left[i] - heights[i]) & (shared > 0)
        beside[i] = False
        in_a_heading = (beside & tall & (shared > 0.6 * np.maximum(heights, heights[i]))).any()
        seeds[i] = in_a_heading or not (beside & seeds & ~tall).any()
    return seeds


def _join(strands: list[Strand], pieces: Rectangles, widest_gap: float) -> list[Strand]:
    """From left to right, each strand joins the one before it that it lines up with best."""
    joined: list[Strand] = []
    for strand in sorted(strands, key=lambda strand: strand.left):
        near = [s for s in joined if s.top < strand.bottom and s.bottom > strand.top]
        fits = [_fit(before, strand, pieces, widest_gap) for before in near]
        if fits and max(fits) >= _SAME_LINE_OVERLAP:
            before = near[int(np.argmax(fits))]
            joined[joined.index(before)] = Strand(np.concatenate([before.boxes, strand.boxes]))
        else:
            joined.append(strand)
    return joined


def _fit(before: Strand, after: Strand, pieces: Rectangles, widest_gap: float) -> float:
    (top, bottom), (other_top, other_bottom) = before.band(after.left), after.band(after.left)
    lower, higher = sorted((bottom - top, other_bottom - other_top))
    gap = (after.left - before.right) / higher
    if gap > widest_gap:
        return 0.0
    # Characters that are set far apart also stand one below the other, but make no columns.
    are_lines = min(own.right - own.left for own in (before, after)) > _SHORTEST_LINE * higher
    span = before.right, after.left, top, bottom
    if are_lines and gap > _ALWAYS_JOINED_GAP and is_gutter(*span, pieces):
        return 0.0
    return (min(bottom, other_bottom) - max(top, other_top)) / lower


def is_gutter(left: float, right: float, top: float, bottom: float, pieces: Rectangles) -> bool:
    """A gap between columns goes on through the lines above or below; one in a line does not."""
    height, middles = bottom - top, pieces[:, 1::2].mean(axis=1)
    # Columns are flush left, so the strip just before the next piece is the one that stays clear.
    left = max(left, right - 1.2 * height) + 0.2 * height
    right -= 0.2 * height
    beside = pieces[:, 2] > left - _NEVER_JOINED_GAP * height
    beside &= pieces[:, 0] < right + 3 * height
    for distances in (top - middles, middles - bottom):
        rows = beside & (distances > 0) & (distances < _GUTTER_REACH * height)
        if not rows.any():
            continue
        row = pieces[rows & (distances < distances[rows].min() + 2.5 * height)]
        before, after = row[:, 2] <= left, row[:, 0] >= right
        if before.any() and after.any() and (before | after).all():
            return True
    return False
