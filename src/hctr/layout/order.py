"""Reading order: column by column, and from the top down within each."""

from collections.abc import Sequence

import numpy as np

from hctr.layout.bands import Band
from hctr.layout.merging import Rectangles
from hctr.layout.turning import fan_of

_SECTION_GAP, _NARROWEST_COLUMN, _DEEPEST_INDENT = 4, 4.5, 2.5  # line heights
_UNLIKE_HEIGHTS, _ROW_OVERLAP, _MANY_LINES = 1.5, 0.6, 4


def reading_order(boxes: Rectangles) -> list[int]:
    return _order(boxes, np.argsort(boxes[:, 1::2].mean(axis=1), kind="stable").tolist())


def order_of_bands(bands: Sequence[Band]) -> list[int]:
    return reading_order(level_boxes(bands)) if len(bands) > 1 else list(range(len(bands)))


def level_boxes(bands: Sequence[Band], are_columns: bool = False) -> Rectangles:
    """As if the page lay straight, and were seen from above. Columns are laid level too."""
    lines = [band for band in bands if band.is_upright == are_columns] or bands
    x, y = forward = np.sum([band.middle[-1] - band.middle[0] for band in lines], axis=0)
    level = np.array([[x, -y], [y, x]]) / max(float(np.linalg.norm(forward)), 1e-6)
    bands = [band.moved(lambda points: points @ level) for band in bands]
    centres = np.array([band.middle.mean(axis=0) for band in bands])
    xs, ys = (centres - centres.mean(axis=0)).T
    boxes = np.array([band.box for band in bands], float)
    reach = np.array([band.length if band.is_upright else band.height for band in bands]) / 2
    boxes[:, 1::2] = (ys - fan_of(bands) * ys * xs)[:, None] + reach[:, None] * (-1, 1)
    return boxes


def _order(boxes: Rectangles, lines: list[int]) -> list[int]:
    """`lines` run from the top down. The longest run that stands in columns is read by column."""
    ordered: list[int] = []
    if lines and boxes[lines, 0].max() < boxes[lines, ::2].mean(axis=1).min():
        return lines  # one column
    while lines:
        ends = _possible_ends(boxes[lines[: _section(boxes[lines])]])
        runs = (_columns(boxes, lines[:end]) for end in reversed(ends))
        if columns := next(filter(None, runs), None):
            ordered += _order(boxes, columns[0]) + _order(boxes, columns[1])
        else:
            ordered.append(lines[0])
        lines = lines[sum(map(len, columns)) if columns else 1 :]
    return ordered


def _possible_ends(boxes: Rectangles) -> list[int]:
    """Of the runs from the first line on that leave a gap from top to bottom, or are one row."""
    ends, spans, highest, lowest = [], list[tuple[float, float]](), -np.inf, np.inf
    for end, (left, top, right, bottom) in enumerate(boxes.tolist(), start=1):
        highest, lowest = max(highest, top), min(lowest, bottom)
        touched = [x for x in spans if x[0] <= right and x[1] >= left] + [(left, right)]
        spans = [x for x in spans if x not in touched]
        spans.append((min(touched)[0], max(x[1] for x in touched)))
        if end > 1 and (len(spans) > 1 or highest < lowest):
            ends.append(end)
    return ends


def _section(boxes: Rectangles) -> int:
    """How many lines come before the first wide gap across the page, which columns do not span."""
    gaps = boxes[1:, 1] - np.maximum.accumulate(boxes[:-1, 3])
    wide = np.flatnonzero(gaps > _SECTION_GAP * np.median(boxes[:, 3] - boxes[:, 1]))
    return int(wide[0]) + 1 if len(wide) else len(boxes)


def _columns(boxes: Rectangles, lines: list[int]) -> tuple[list[int], list[int]] | None:
    """The lines left and right of the first gutter, if they are columns or one row."""
    own = boxes[lines]
    if _is_one_row(own):  # even if its pieces overlap
        first, *others = (lines[index] for index in np.argsort(own[:, 0]))
        return [first], [line for line in lines if line in others]
    by_left = own[np.argsort(own[:, 0])]
    is_clear = np.maximum.accumulate(by_left[:-1, 2]) < by_left[1:, 0]
    for gutter in by_left[1:, 0][is_clear]:
        on_left = own[:, 0] < gutter
        if _are_columns(own[on_left], own[~on_left]):
            sides = np.array(lines)[on_left], np.array(lines)[~on_left]
            return sides[0].tolist(), sides[1].tolist()
    return None


def _is_one_row(boxes: Rectangles) -> bool:
    shared, boxes = boxes[:, 3].min() - boxes[:, 1].max(), boxes[np.argsort(boxes[:, 0])]
    are_side_by_side = (boxes[:-1, ::2].mean(axis=1) < boxes[1:, 0]).all()
    return bool(are_side_by_side and shared > _ROW_OVERLAP * (boxes[:, 3] - boxes[:, 1]).min())


def _are_columns(left: Rectangles, right: Rectangles) -> bool:
    """Columns of running text. A form's labels and answers, and notes, are read by row."""
    sides = left, right
    lower, higher = sorted(np.median(side[:, 3] - side[:, 1]) for side in sides)
    narrower = min(np.ptp(side[:, ::2]) for side in sides)
    lines = min(map(len, sides))
    # The right page of a notebook may start higher. A date above the columns starts farther right.
    is_flush = right[0, 0] - right[:, 0].min() < _DEEPEST_INDENT * higher
    ahead = _SECTION_GAP if lines >= _MANY_LINES and is_flush else 1
    if not -ahead < (right[0, 1] - left[0, 1]) / higher < 1 or narrower < _NARROWEST_COLUMN * lower:
        return False
    if not 1 < lines < _MANY_LINES:
        return lines > 1
    are_flush = all(np.ptp(side[:, 0]) < _DEEPEST_INDENT * higher for side in sides)
    is_near = right[:, 0].min() - left[:, 2].max() < narrower
    rows = np.stack([left[:lines], right[:lines]], axis=1)
    are_alike = higher < _UNLIKE_HEIGHTS * lower and all(map(_is_one_row, rows))
    return bool(are_flush and is_near and are_alike)
