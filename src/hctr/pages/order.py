"""Reading order: column by column, and from the top down within each."""

from collections.abc import Sequence

import numpy as np

from hctr.pages.bands import Band
from hctr.pages.merging import Rectangles

_SECTION_GAP = 4  # line heights


def reading_order(boxes: Rectangles) -> list[int]:
    return _order(boxes, np.argsort(boxes[:, 1::2].mean(axis=1), kind="stable").tolist())


def order_of_bands(bands: Sequence[Band]) -> list[int]:
    """As if the page lay straight."""
    if len(bands) < 2:
        return list(range(len(bands)))
    x, y = forward = np.sum([band.middle[-1] - band.middle[0] for band in bands], axis=0)
    level = np.array([[x, -y], [y, x]]) / max(float(np.linalg.norm(forward)), 1e-6)
    return reading_order(np.array([band.moved(lambda p: p @ level).box for band in bands], float))


def _order(boxes: Rectangles, lines: list[int]) -> list[int]:
    """`lines` run from the top down. The longest run that stands in columns is read by column."""
    ordered: list[int] = []
    while lines:
        runs = (_columns(boxes, lines[:end]) for end in range(_section(boxes[lines]), 1, -1))
        if columns := next(filter(None, runs), None):
            ordered += _order(boxes, columns[0]) + _order(boxes, columns[1])
        else:
            ordered.append(lines[0])
        lines = lines[sum(map(len, columns)) if columns else 1 :]
    return ordered


def _section(boxes: Rectangles) -> int:
    """How many lines come before the first wide gap across the page, which columns do not span."""
    gaps = boxes[1:, 1] - np.maximum.accumulate(boxes[:-1, 3])
    wide = np.flatnonzero(gaps > _SECTION_GAP * np.median(boxes[:, 3] - boxes[:, 1]))
    return int(wide[0]) + 1 if len(wide) else len(boxes)


def _columns(boxes: Rectangles, lines: list[int]) -> tuple[list[int], list[int]] | None:
    """The lines left and right of the first gutter, if the two sides start side by side."""
    own = boxes[lines]
    by_left = own[np.argsort(own[:, 0])]
    is_clear = np.maximum.accumulate(by_left[:-1, 2]) < by_left[1:, 0]
    for gutter in by_left[1:, 0][is_clear]:
        on_left = own[:, 0] < gutter
        first = (own[on_left][0], own[~on_left][0])
        if abs(first[0][1] - first[1][1]) < max(box[3] - box[1] for box in first):
            sides = np.array(lines)[on_left], np.array(lines)[~on_left]
            return sides[0].tolist(), sides[1].tolist()
    return None
