"""The printed rules of a page that lies about level. `size` is the height of its writing."""

from collections.abc import Callable, Iterator, Sequence
from itertools import compress
from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from hctr.imaging.paper import darkness_of, shades_at
from hctr.layout.bands import Points
from hctr.records import Gray

_WORKING_SIZE = 36  # pixels; larger writing only costs time
_FAINTEST = 24  # of 255, as the pale rules of a ledger are
# In sizes.
_PIECE, _BREAK, _THICKEST = 0.6, 0.15, 0.3  # a piece is straight, even where its rule slopes
_SHORTEST_LEVEL, _SHORTEST_UPRIGHT = 1.6, 0.8  # a wall may be one low row high
_STRAY = 1.3  # pixels by which a rule leaves its curve
_PAIRS = (0, 1, 4, 0, 2, 1), (8, 7, 8, 4, 6, 4)  # eighths of its length


class Rule(NamedTuple):
    """Points along its middle: `across` is y if it is level, and x if it is upright."""

    along: Points
    across: Points
    thickness: float
    bare: float
    """The share of its length that no other ink touches."""

    @property
    def length(self) -> float:
        return float(self.along[-1] - self.along[0])

    @property
    def slope(self) -> float:
        return float(self.across[-1] - self.across[0]) / self.length

    def at(self, along: float | Points) -> Points:
        return np.asarray(np.interp(along, self.along, self.across))


Sieve = Callable[[list[Rule], Points], NDArray[np.bool_]]
"""From the level rules and the boxes of upright ones, to those of them that are worth tracing."""


def find_rules(
    page: Gray, size: float, sieve: Sieve | None = None
) -> tuple[list[Rule], list[Rule]]:
    """The level ones and the upright ones. Long straight strokes of writing are among them."""
    scale = min(1.0, _WORKING_SIZE / size)
    if min(page.shape) * scale < _WORKING_SIZE:
        return [], []
    method = cv2.INTER_AREA if scale < 0.5 else cv2.INTER_LINEAR  # which could skip a hairline
    small = np.asarray(cv2.resize(page, None, None, scale, scale, method), np.uint8)
    darkness = darkness_of(small, size * scale)
    usual = shades_at(np.ascontiguousarray(darkness[::4, ::4]), 0.5)[0]
    ink = (darkness > max(_FAINTEST, 2 * usual + 8)).view(np.uint8)
    size *= scale
    if not (level := list(_rules(ink, _runs(ink, size, _SHORTEST_LEVEL), size, scale))):
        return [], []
    runs = _runs(turned := np.asarray(cv2.transpose(ink), np.uint8), size, _SHORTEST_UPRIGHT)
    if sieve and runs:
        tops, lefts, heights, widths = np.array(list(map(cv2.boundingRect, runs))).T / scale
        boxes = np.column_stack([lefts, tops, lefts + widths, tops + heights])
        runs = list(compress(runs, sieve(level, boxes)))
    return level, list(_rules(turned, runs, size, scale))


def _runs(ink: Gray, size: float, shortest: float) -> list[cv2.typing.MatLike]:
    """The rims of what is long, level and thin."""

    def row(length: float) -> Gray:
        return np.ones((1, int(length * size) | 1), np.uint8)

    # A hairline that slopes has steps.
    straight = cv2.morphologyEx(cv2.dilate(ink, np.ones((3, 1))), cv2.MORPH_OPEN, row(_PIECE))
    straight = cv2.morphologyEx(straight, cv2.MORPH_CLOSE, row(_BREAK))
    rims = cv2.findContours(straight, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]
    sides = (cv2.boundingRect(rim)[2:] for rim in rims)
    return list(
        compress(rims, (x >= shortest * size and y < 0.2 * x + _THICKEST * size for x, y in sides))
    )


def _rules(
    ink: Gray, runs: Sequence[cv2.typing.MatLike], size: float, scale: float
) -> Iterator[Rule]:
    for rim in runs:
        left, top, width, height = cv2.boundingRect(rim)
        own = np.zeros((height, width), np.uint8)
        cv2.drawContours(own, [rim], 0, (1,), cv2.FILLED, offset=(-left, -top))
        if rule := _traced(own, ink[:, left : left + width], top, size):
            along, across = (rule.along + left + 0.5) / scale, (rule.across + 0.5) / scale
            yield Rule(along, across, rule.thickness / scale, rule.bare)


def _traced(own: Gray, ink: Gray, top: int, size: float) -> Rule | None:
    """Strokes that lie along a rule make it thicker, so its thinner columns describe it."""
    counts, width = own.sum(axis=0), own.shape[1]
    usual = int(np.partition(counts, width // 3)[width // 3])
    if usual - 2 > max(3, _THICKEST * size):
        return None
    xs = np.flatnonzero(counts <= usual + 1)
    ys = own.argmax(axis=0)[xs] + (counts[xs] - 1) / 2 + top
    powers = np.vander(np.linspace(-1, 1, width), 2 + min(4, int(width / size / 5)))
    is_near = _longest_straight(xs, ys) if powers.shape[1] == 2 else np.ones(len(xs), bool)
    for reach in (_STRAY if powers.shape[1] == 2 else 3 * _STRAY, _STRAY):
        curve = powers @ np.linalg.lstsq(powers[xs[is_near]], ys[is_near])[0]
        if (is_near := np.abs(curve[xs] - ys) <= reach).sum() < 0.4 * width:
            return None
    # A stroke that carries it on soon leaves its line.
    own_xs = np.flatnonzero(
        own[(curve - top).round().astype(int).clip(0, len(own) - 1), range(width)]
    )
    if len(own_xs) < 0.4 * width:
        return None
    beside = (curve[own_xs] + np.array([[-1], [1]]) * (usual / 2 + 1)).round().astype(int)
    is_touched = ink[beside.clip(0, len(ink) - 1), own_xs].any(axis=0)
    places = np.linspace(own_xs[0], own_xs[-1], 2 + int(width / size)).round().astype(int)
    return Rule(places.astype(float), curve[places], max(1, usual - 2), 1 - is_touched.mean())


def _longest_straight(xs: NDArray[np.intp], ys: Points) -> NDArray[np.bool_]:
    """The points on the line through two of them that has the most."""
    firsts, lasts = (np.array(own) * (len(xs) - 1) // 8 for own in _PAIRS)
    slopes = (ys[lasts] - ys[firsts]) / (xs[lasts] - xs[firsts]).clip(1)
    away = np.abs(ys[firsts, None] + slopes[:, None] * (xs - xs[firsts, None]) - ys)
    return np.asarray(away[(away <= _STRAY / 2).sum(axis=1).argmax()] <= _STRAY)


def erase_rules(darkness: Gray, level: Sequence[Rule], upright: Sequence[Rule]) -> Gray:
    """A stroke that crosses a rule stays whole."""
    masks = [_drawn(darkness.shape, level, 1), _drawn(darkness.shape, upright, -1)]
    rest = np.where(masks[0] | masks[1], np.uint8(0), darkness)
    kept = rest
    for rules, mask, way in zip((level, upright), masks, (1, -1), strict=True):
        reach = int(max((rule.thickness for rule in rules), default=0) + 5) | 1
        bridged = cv2.morphologyEx(rest, cv2.MORPH_CLOSE, np.ones((reach, 3)[::way], np.uint8))
        kept = np.where(mask, np.maximum(kept, np.minimum(bridged, darkness)), kept)
    return kept


def _drawn(shape: tuple[int, ...], rules: Sequence[Rule], way: int) -> NDArray[np.bool_]:
    mask = np.zeros(shape, np.uint8)
    for rule in rules:
        reach = rule.thickness / 2 + 0.5
        along = rule.along + np.sign(rule.along - rule.along.mean()) * reach - 0.5
        edges = [np.column_stack([along, rule.across - 0.5 + x])[:, ::way] for x in (-reach, reach)]
        rim = np.concatenate([edges[0], edges[1][::-1]])
        cv2.fillPoly(mask, [(16 * rim).round().astype(np.int32)], (1,), shift=4)
    return mask.view(np.bool_)
