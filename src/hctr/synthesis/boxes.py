"""Estimates character boxes for lines that come without them, as DGRL's do."""

import itertools

import cv2
import numpy as np
from numpy.typing import NDArray

from hctr.records import Boxes, Gray
from hctr.synthesis.character_kinds import kind_of

_CUTS_PER_CHARACTER = 12
_INK_COST = 2.0  # of cutting through a column with average ink
_WIDTH_COST = 4.0  # of a character that is e times as wide or narrow as expected
_GAP_COST = 6.0  # of blank columns inside a character, per character width


def estimate_boxes(image: Gray, text: str) -> Boxes:
    """Cuts where there is little ink and the pieces get the widths their characters suggest."""
    threshold, _ = cv2.threshold(image, 0, 255, cv2.THRESH_OTSU)
    ink = image <= threshold
    shares = np.array([kind_of(character).value for character in text])
    # Blank columns are set aside, so that an indent or a wide gap does not count as a character.
    inked = np.flatnonzero(ink.any(axis=0))
    if len(inked) < 2 * len(text):
        inked = np.arange(max(image.shape[1], len(text)))
        ink = np.ones((image.shape[0], len(inked)), bool)
    cuts = _cheapest_cuts(ink.sum(axis=0)[inked], np.diff(inked, prepend=inked[0] - 1) - 1, shares)
    boxes = []
    for start, end in itertools.pairwise(cuts):
        left, right = inked[start], inked[end - 1] + 1
        rows = np.flatnonzero(ink[:, left:right].any(axis=1))
        boxes.append((left, rows[0], right - left, rows[-1] + 1 - rows[0]))
    return np.array(boxes, np.int32)


def _cheapest_cuts(
    profile: NDArray[np.int64], gap_before: NDArray[np.int64], shares: NDArray[np.float64]
) -> list[int]:
    """Dynamic programming over candidate cuts; a cut at i lies before column i."""
    columns = len(profile)
    unit = columns / shares.sum()
    cost = np.where(gap_before > 0, 0.0, _INK_COST * (0.1 + profile / profile.mean()))
    step = max(1, int(unit / _CUTS_PER_CHARACTER))
    inner = [s + int(cost[s : s + step].argmin()) for s in range(1, columns, step)]
    places = np.array([0, *inner, columns])
    cut_cost = np.array([0, *cost[inner], 0])
    gaps = np.concatenate([[0], np.cumsum(gap_before)])

    # ends × the candidates that a character ending there may start at
    reach = min(len(places) - 1, int(3 * unit / step) + 2)
    starts = np.arange(len(places))[:, None] - np.arange(1, reach + 1)
    possible, starts = starts >= 0, starts.clip(0)
    log_width = np.log((places[:, None] - places[starts]).clip(1) / unit)
    swallowed = gaps[places][:, None] - gaps[places[starts] + 1]
    fixed = np.where(possible, cut_cost[:, None] + _GAP_COST * swallowed / unit, np.inf)
    piece_cost = {s: fixed + _WIDTH_COST * s * (log_width - np.log(s)) ** 2 for s in set(shares)}

    best = np.where(places == 0, 0.0, np.inf)
    ends, came_from = np.arange(len(places)), []
    for share in shares:
        totals = best[starts] + piece_cost[share]
        choice = totals.argmin(axis=1)
        best = totals[ends, choice]
        came_from.append(starts[ends, choice])
    path = [len(places) - 1]
    for previous in reversed(came_from):
        path.append(previous[path[-1]])
    return [int(places[index]) for index in reversed(path)]
