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


def without_slices(line: Gray, is_ink: Gray, paper: int, boldly: bool) -> tuple[Gray, bool]:
    """The same array if it has none; and whether `boldly` erases more."""
    height, width = line.shape
    edge = 1 + int(_NEAR_EDGE * height)
    if width < _NARROWEST * height or height < _LOWEST:
        return line, False
    starts = is_ink[:, 1:] > is_ink[:, :-1]
    if (
        max(count_along(starts[own], 1).max() for own in (np.s_[:edge], np.s_[-edge:]))
        < _FEWEST_CUT
    ):
        return line, False
    strokes = count_along(starts, 1)
    ink = count_along(is_ink.view(np.bool_), 1)
    valleys = {way: _valley(strokes[::way], ink[::way], edge) for way in (1, -1)}
    if not any(depth for depth, _ in valleys.values()):
        return line, False
    _, pieces, stats, _ = cv2.connectedComponentsWithStats(is_ink)
    pieces, has_doubt = np.asarray(pieces, np.int32), False
    foreign, outside = np.zeros(line.shape, bool), np.zeros(height, bool)
    for way, (depth, is_sure) in ((way, own) for way, own in valleys.items() if own[0]):
        beyond = pieces[::way][:depth]
        shares = np.bincount(beyond.ravel(), minlength=len(stats)) / stats[:, 4].clip(1)
        is_whole, is_cut = shares > 0.7, np.bincount(beyond[:edge].ravel(), None, len(stats)) > 0
        is_whole[0] = is_cut[0] = False
        loose = is_whole[beyond].sum() / max(1, (beyond > 0).sum())
        if loose < _LOOSE or outside.sum() + depth > (1 - _LOWEST_LINE) * height:
            continue  # the tops of 国国国
        is_sure = is_sure and loose > _SURELY_LOOSE
        has_doubt |= not is_sure
        if is_sure or boldly:
            # A stroke that joins the two lines is parted at the valley.
            foreign |= is_whole[pieces]
            foreign[::way][:depth] |= is_cut[beyond]
            outside[::way][:depth] = True
    if not outside.any():
        return line, has_doubt
    own = cv2.dilate(is_ink & ~foreign, np.ones((3, 3), np.uint8))
    near = cv2.dilate(foreign.view(np.uint8), np.ones((5, 5), np.uint8))
    near[outside] = 1
    return np.where(near > own, np.uint8(paper), line), has_doubt


def _valley(strokes: NDArray[np.int32], ink: NDArray[np.int32], edge: int) -> tuple[int, bool]:
    """The row that parts a slice at the start from the line, or 0; and whether that is sure.

    A row of level strokes, as in 草, has few strokes too, but much ink.
    """
    if (cut := strokes[:edge].max()) < _FEWEST_CUT:
        return 0, True
    deepest = int(_DEEPEST * len(strokes))
    ranked = np.sort([strokes[deepest // 2 :], ink[deepest // 2 :]])
    usual = ranked[:, round(0.85 * (ranked.shape[1] - 1))].clip(1)
    shares = np.maximum(strokes / usual[0], ink / usual[1])
    smooth = np.convolve([shares[0], *shares, shares[-1]], np.ones(3) / 3, "valid")
    lows = np.flatnonzero(smooth[edge:deepest] <= smooth[edge:deepest].min() + 0.01) + edge
    low, beside = smooth[row := int(lows[len(lows) // 2])], smooth[: lows[0]].max()
    density = cut / strokes[deepest // 2 :].max().clip(1)
    fits = [density > a and low < min(b, c * beside) for a, b, c in _VALLEYS]
    return (row, any(fits[:-1])) if any(fits) else (0, True)
