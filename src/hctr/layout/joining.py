"""Joining the bands of a line that a detector found in pieces. The page lies level."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from hctr.layout.bands import Band, along
from hctr.layout.kernels import shared_area
from hctr.layout.merging import is_gutter

_ALWAYS_JOINED_GAP, _NEVER_JOINED_GAP = 0.6, 3.0  # in line heights
_LARGEST_STEP, _LARGEST_HEIGHT_RATIO = 0.35, 1.5
_WITHIN = 0.8  # of its area


def join_bands(bands: Sequence[Band]) -> list[Band]:
    boxes = np.array([band.box for band in bands], float)
    lines: list[list[Band]] = []
    for band in sorted(bands, key=lambda band: band.middle[0, 0]):
        gaps = [_gap(line[-1], band, boxes) for line in lines]
        if gaps and min(gaps) < _NEVER_JOINED_GAP:
            lines[int(np.argmin(gaps))].append(band)
        else:
            lines.append([band])
    joined = [_joined(line) if len(line) > 1 else line[0] for line in lines]
    return without_splinters(joined) if len(joined) < len(bands) else joined  # of the gaps


def without_splinters(bands: Sequence[Band]) -> list[Band]:
    """A kernel can fray. What lies within a longer line would be read twice."""
    boxes = np.array([band.box for band in bands]).reshape(-1, 4)

    def is_within(band: Band, box: np.ndarray) -> bool:
        touch = ((boxes[:, :2] < box[2:]) & (boxes[:, 2:] > box[:2])).all(axis=1)
        longer = (x for x in compress(bands, np.ravel(touch)) if x.length > 2 * band.length)
        return any(shared_area(band, x) > _WITHIN * band.length * band.height for x in longer)

    return [band for band, box in zip(bands, boxes, strict=True) if not is_within(band, box)]


def _gap(before: Band, after: Band, boxes: np.ndarray) -> float:
    """In line heights, or infinite if they are not of one line."""
    (left, y), (right, other_y) = before.middle[-1], after.middle[0]
    if right < left:  # their margins overlap, and are compared where they do
        y, other_y = (np.interp((left + right) / 2, *own.middle.T) for own in (before, after))
    lower, higher = sorted((before.height, after.height))
    gap = (right - left) / higher
    if abs(y - other_y) > _LARGEST_STEP * higher or higher > _LARGEST_HEIGHT_RATIO * lower:
        return np.inf
    if not -2 < gap < _NEVER_JOINED_GAP or before.is_upright or after.is_upright:
        return np.inf
    are_lines = min(before.length, after.length) > 2 * higher  # and not characters set far apart
    span = left - higher / 4, right + higher / 4, y - higher / 2, y + higher / 2
    return np.inf if are_lines and gap > _ALWAYS_JOINED_GAP and is_gutter(*span, boxes) else gap


def _joined(pieces: list[Band]) -> Band:
    inner = [along(piece.middle, np.linspace(0.2, 0.8, len(piece.top))) for piece in pieces]
    middle = np.concatenate([pieces[0].middle[:1], *inner, pieces[-1].middle[-1:]])
    middle = middle[np.argsort(middle[:, 0], kind="stable")]
    radius = max(piece.height for piece in pieces) / 2
    ribs = max(2, round(np.ptp(middle[:, 0]) / (3 * radius)) + 1)
    line = Band.around(along(middle, np.linspace(0, 1, ribs)), radius).simplified()
    return replace(line, score=max(piece.score for piece in pieces))
