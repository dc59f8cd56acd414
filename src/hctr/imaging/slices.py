"""Erasing the slice of a neighbouring line that a crop left along a line's top or bottom."""

import cv2
import numpy as np
from numpy.typing import NDArray

from hctr.imaging.paper import count_along
from hctr.records import Gray

_NARROWEST, _LOWEST = 2.5, 16  # in heights; pixels
_NEAR_EDGE, _DEEPEST, _LOWEST_LINE = 0.03, 0.42, 0.4  # of the image's height
# The more strokes an edge cuts, the shallower a valley will do. Each has the least of them and the
# most in the valley, over those in the line, and the most in the valley over those in the slice.
# The last is only a guess: the tops of tightly cropped characters look the same.
_VALLEYS = (0, 0.05, 0.15), (0.15, 0.33, 0.55), (0.5, 0.53, 0.68), (0.4, 0.8, 0.9)
_FEWEST_CUT = 5  # strokes
_LOOSE, _SURELY_LOOSE = 0.2, 0.65  # the share of a slice that does not hang on the line


def without_slices(line: Gray, is_ink: Gray, paper: int) -> tuple[Gray, bool]:
    """The same array if it has none; and whether what was erased is surely a slice."""
    height, width = line.shape
    edge = 1 + int(_NEAR_EDGE * height)
    if width < _NARROWEST * height or height < _LOWEST:
        return line, True
    starts = is_ink[:, 1:] > is_ink[:, :-1]
    if (
        max(count_along(starts[own], 1).max() for own in (np.s_[:edge], np.s_[-edge:]))
        < _FEWEST_CUT
    ):
        return line, True
    strokes = count_along(starts, 1)
    ink = count_along(is_ink.view(np.bool_), 1)
    (top, first), (bottom, second) = (_valley(strokes[::x], ink[::x], edge) for x in (1, -1))
    is_sure = first and second
    if not (top or bottom) or height - top - bottom < _LOWEST_LINE * height:
        return line, True
    _, pieces, stats, _ = cv2.connectedComponentsWithStats(is_ink)
    pieces, foreign = np.asarray(pieces, np.int32), np.zeros(line.shape, bool)
    for depth, way in ((top, 1), (bottom, -1)):
        if depth:
            beyond = pieces[::way][:depth]
            shares = np.bincount(beyond.ravel(), minlength=len(stats)) / stats[:, 4].clip(1)
            is_cut = np.bincount(beyond[:edge].ravel(), minlength=len(stats)) > 0
            is_whole = shares > 0.7
            is_whole[0] = is_cut[0] = False
            loose = is_whole[beyond].sum() / (beyond > 0).sum()
            is_sure &= bool(loose > _SURELY_LOOSE)
            if loose < _LOOSE:  # the tops of 国国国
                return line, True
            # A stroke that joins the two lines is parted at the valley.
            foreign |= is_whole[pieces]
            foreign[::way][:depth] |= is_cut[beyond]
    own = cv2.dilate(is_ink & ~foreign, np.ones((3, 3), np.uint8))
    near = cv2.dilate(foreign.view(np.uint8), np.ones((5, 5), np.uint8))
    near[:top], near[height - bottom :] = 1, 1
    return np.where(near > own, np.uint8(paper), line), is_sure


def _valley(strokes: NDArray[np.int32], ink: NDArray[np.int32], edge: int) -> tuple[int, bool]:
    """The row that parts a slice at the start from the line, or 0; and whether that is sure.

    A row of level strokes, as in 草, has few strokes too, but much ink.
    """
    if (cut := strokes[:edge].max()) < _FEWEST_CUT:
        return 0, True
    deepest = int(_DEEPEST * len(strokes))
    shares = np.maximum(
        *(own / np.percentile(own[deepest // 2 :], 85).clip(1) for own in (strokes, ink))
    )
    smooth = np.convolve(np.pad(shares, 1, "edge"), np.ones(3) / 3, "valid")
    lows = np.flatnonzero(smooth[edge:deepest] <= smooth[edge:deepest].min() + 0.01) + edge
    low, beside = smooth[row := int(lows[len(lows) // 2])], smooth[: lows[0]].max()
    density = cut / strokes[deepest // 2 :].max().clip(1)
    fits = [density > a and low < min(b, c * beside) for a, b, c in _VALLEYS]
    return (row, any(fits[:-1])) if any(fits) else (0, True)
