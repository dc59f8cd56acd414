"""What a blank form is drawn with: cells, combs, tick boxes, underlines and words."""

from typing import NamedTuple

import cv2
import numpy as np
from cv2.typing import MatLike

from hctr.imaging.loading import WHITE
from hctr.layout.rulings import find_rules
from hctr.reading.forms.darkness import Darkness, Mask, components, darkest_near, darkness_of, grown
from hctr.records import Box, Gray

_FAINTEST_PRINT = 0.2
_RECTANGLE, _SQUARE = 0.88, 0.96  # of its box, that a cell and a tick box fill; 口 has feet
_SHORTEST_COMB = 3  # boxes
# In heights of a printed character:
_LONGEST_CHARACTER, _WORD_GAP, _SHORTEST_UNDERLINE = 3.0, 0.8, 1.6


class Parts(NamedTuple):
    size: int
    """The height of a printed character."""
    cells: list[Box]
    """A comb is one."""
    ticks: list[Box]
    underlines: list[Box]
    words: dict[Box, Gray]


def find_parts(blank: Gray) -> Parts:
    darkness = darkness_of(blank)
    labels, stats = components(
        ink := darkness > np.maximum(_FAINTEST_PRINT, 0.45 * darkest_near(darkness, 1))
    )
    size = _print_size(ink)
    is_drawing = stats[:, 2:4].max(axis=1) > _LONGEST_CHARACTER * size
    cells, squares = list[Box](), list[Box]()
    rims, tree = cv2.findContours(ink.view(np.uint8), cv2.RETR_CCOMP, cv2.CHAIN_APPROX_SIMPLE)
    for rim, (after, before, _, parent) in zip(rims, tree[0] if rims else (), strict=True):
        width, height = cv2.boundingRect(rim)[2:]
        if parent < 0 or min(width, height) < 0.4 * size or _fullness(rim) < _RECTANGLE:
            continue
        label, box = labels[rim[0, 0, 1], rim[0, 0, 0]], _box(rim)
        is_hollow = after == before == -1 and ink[box[1] : box[3], box[0] : box[2]].mean() < 0.3
        if is_drawing[label]:
            cells += [box] * (height > size and width > 0.6 * size)
        elif is_hollow and _fullness(rims[parent]) > _SQUARE:
            is_drawing[label] = True
            (squares if 0.7 < width / height < 1.4 else cells).append(_box(rims[parent]))
    text = ink & ~is_drawing[labels]
    # A title's strokes are long and straight too.
    rules = np.where(text & (stats[:, 3] > size / 2)[labels], np.uint8(WHITE), blank)
    underlines = [x for x in _underlines(rules, size) if not any(_lies_on(x, c) for c in cells)]
    for left, top, right, bottom in underlines:
        text[top:bottom, left:right] = False
    words = _words(darkness, text, size, cells + squares)
    empty = [x for x in cells if x[2] - x[0] < 3 * size and not any(holds(x, w) for w in words)]
    combs = _combs(empty + squares)
    cells, ticks = (
        [x for x in own if not any(holds(c, x) for c in combs)] for own in (cells, squares)
    )
    return Parts(size, cells + combs, ticks, underlines, words)


def holds(outer: Box, inner: Box) -> bool:
    """Whether it has the other's middle."""
    x, y = (inner[0] + inner[2]) / 2, (inner[1] + inner[3]) / 2
    return outer[0] <= x <= outer[2] and outer[1] <= y <= outer[3]


def _print_size(ink: Mask) -> int:
    stats = components(ink)[1][1:]
    is_text = (stats[:, 2:4].max(axis=1) < max(ink.shape) / 15) & (stats[:, 3] > 5)
    is_text &= stats[:, 4] > 0.2 * stats[:, 2] * stats[:, 3]  # unlike the boxes of a comb
    return int(np.quantile(stats[is_text, 3], 0.75)) if is_text.any() else max(ink.shape) // 60 + 1


def _box(rim: MatLike) -> Box:
    left, top, width, height = cv2.boundingRect(rim)
    return left, top, left + width, top + height


def _fullness(rim: MatLike) -> float:
    width, height = cv2.boundingRect(rim)[2:]
    return float(cv2.contourArea(rim) / max(1, (width - 1) * (height - 1)))


def _underlines(blank: Gray, size: int) -> list[Box]:
    boxes = []
    for rule in find_rules(blank, size)[0]:
        if rule.length >= _SHORTEST_UNDERLINE * size and rule.bare > 0.85:
            top, bottom = rule.across.min() - rule.thickness, rule.across.max() + rule.thickness
            boxes.append(
                (int(rule.along[0]), int(top) - 1, int(rule.along[-1]) + 1, int(bottom) + 1)
            )
    return boxes


def _lies_on(rule: Box, cell: Box) -> bool:
    shared = min(rule[2], cell[2]) - max(rule[0], cell[0])
    is_at_edge = any(rule[1] - 3 <= y <= rule[3] + 3 for y in cell[1::2])
    return is_at_edge and shared > 0.8 * (cell[2] - cell[0])


def _words(darkness: Darkness, text: Mask, size: int, frames: list[Box]) -> dict[Box, Gray]:
    kernel = np.ones((size // 4 | 1, round(_WORD_GAP * size) | 1), np.uint8)
    joined = np.asarray(cv2.dilate(text.view(np.uint8), kernel))
    for left, top, right, bottom in frames:
        cv2.rectangle(joined, (left, top), (right - 1, bottom - 1), (0,), 2)
    labels, stats = components(joined > 0)
    words = {}
    for label, (x, y, width, height, _) in enumerate(stats[1:].tolist(), start=1):
        window = np.s_[y : y + height, x : x + width]
        own = (labels[window] == label) & text[window]
        left, top, width, height = cv2.boundingRect(own.view(np.uint8))
        if height >= size / 2:
            shades = (WHITE * (1 - darkness[window] * grown(own, 1))).astype(np.uint8)
            words[x + left, y + top, x + left + width, y + top + height] = shades
    return words


def _combs(boxes: list[Box]) -> list[Box]:
    """Runs of boxes that are alike and lie side by side."""
    runs: list[list[Box]] = []
    for box in sorted(boxes):
        reach = 0.25 * (box[3] - box[1])
        for run in runs:
            last = run[-1]
            if max(abs(last[1] - box[1]), abs(last[3] - box[3]), (box[0] - last[2]) / 2) < reach:
                run.append(box)
                break
        else:
            runs.append([box])
    return [(*run[0][:2], *run[-1][2:]) for run in runs if len(run) >= _SHORTEST_COMB]
