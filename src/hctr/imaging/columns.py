"""Vertical writing: setting a column's upright characters side by side, as a line."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from hctr.imaging.crop_and_scale import resize
from hctr.imaging.paper import shades_at
from hctr.records import Gray

_TALL = 1.8  # height over width
_SIZE = 24  # a character's width while cuts are sought
_PITCHES = np.geomspace(0.7, 2.0, 9)  # from one character to the next, in its widths
_GAP, _STOP = 0.15, 0.3


def is_tall(image: Gray) -> bool:
    return bool(image.shape[0] >= _TALL * image.shape[1])


def unstack(column: Gray, characters: int | None = None, spacing: float = _GAP) -> Gray:
    """`column` is cropped to its ink. The number of its characters helps, if it is known."""
    darkest, paper = shades_at(column, 0.01, 0.6)
    is_ink = column < paper - 0.35 * (paper - darkest)
    length = max(2, round(_SIZE * len(column) / column.shape[1]))
    profile = resize(is_ink.view(np.uint8) * np.uint8(255), _SIZE, length).mean(axis=1)
    profile /= max(profile.mean(), 1e-6)
    cuts = _cuts(profile, np.array([length / characters]) if characters else _SIZE * _PITCHES)
    pieces = []
    for top, bottom in pairwise(round(cut * len(column) / length) for cut in cuts):
        rows, columns = (np.flatnonzero(is_ink[top:bottom].any(axis=axis)) for axis in (1, 0))
        if len(rows):
            pieces.append(column[top + rows[0] : top + rows[-1] + 1, columns[0] : columns[-1] + 1])
    if not pieces:
        return np.ascontiguousarray(np.rot90(column))
    height, gap = max(*map(len, pieces), round(0.8 * column.shape[1])), spacing * column.shape[1]
    spaced: list[Gray] = []
    for piece in pieces:
        is_stop = (
            len(piece) < height / 2 and piece.shape[1] < _STOP * height
        )  # which in a line lies low
        above = int((height - len(piece)) * (0.85 if is_stop else 0.5))
        margins = (above, height - len(piece) - above), (round(gap) if spaced else 0, 0)
        spaced.append(np.pad(piece, margins, constant_values=paper))
    return np.hstack(spaced)


def without_gaps(line: Gray) -> Gray:
    """With no more paper between its characters than `unstack` leaves."""
    darkest, paper = shades_at(line, 0.01, 0.6)
    is_inked = line.min(axis=0) < paper - 0.35 * (paper - darkest)
    columns = np.arange(line.shape[1])
    return line[:, columns - np.maximum.accumulate(columns * is_inked) <= _GAP * len(line)]


def _cuts(profile: NDArray[np.float64], pitches: NDArray[np.float64]) -> list[int]:
    """The rows with little ink that lie about a pitch apart, for the pitch that fits best."""
    length, steps = len(profile), np.arange(1, int(1.6 * pitches.max()) + 2)
    ratios = steps / pitches[:, None]
    strain = 4 * (ratios - 1) ** 2 + 100 * ((ratios < 0.45) | (ratios > 1.6))
    inked = np.cumsum(np.append(0, profile > 0.3)) / _SIZE
    costs, counts, before = np.zeros((3, len(pitches), length + 1))
    each = np.arange(len(pitches))
    for row, ink in enumerate([*profile[1:], 0.0], start=1):
        starts = row - steps[:row]
        two_in_one = 3 * np.maximum(inked[row] - inked[starts] - 1, 0)
        totals = costs[:, starts] + strain[:, :row] + two_in_one
        before[:, row] = start = starts[best := totals.argmin(axis=1)]
        costs[:, row], counts[:, row] = totals[each, best] + ink, counts[each, start] + 1
    # Twice the true pitch cuts as cleanly, so a wide one needs a little more to speak for it.
    chosen, cuts = np.argmin(costs[:, -1] / counts[:, -1] + 0.1 * pitches / _SIZE), [length]
    while cuts[-1]:
        cuts.append(int(before[chosen, cuts[-1]]))
    return cuts[::-1]
