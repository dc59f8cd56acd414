"""The ways in which a line's image could be meant: as it is, as a column, or on its side."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hctr import limits
from hctr.imaging.clean_line import CleanLine, clean_line, has_several_lines
from hctr.imaging.columns import is_tall, unstack
from hctr.records import Box, Gray

_SLICE_DOUBT = 1.0  # characters
_CLOSE = 0.04  # of a column's width
_ONE_CHARACTER = 1.1  # 吕 is tall, and as a column would read as two


class View(NamedTuple):
    image: Gray
    """Clean, and running from left to right."""
    area: Box
    to_image: Callable[[Box], Box] | None = None
    lead: float = 0.0
    """What another view's evidence must make up for."""
    has_several_lines: bool = False


def line_views(image: Gray, keep_rules: bool) -> list[View]:
    """No view if the paper is blank."""
    height, width = image.shape
    if (line := clean_line(image, keep_rules)) is None:
        return []
    several = has_several_lines(line.shades)
    as_it_is = View(line.image, line.area, lead=_ONE_CHARACTER, has_several_lines=several)
    if not is_tall(line.image) or height > limits.LINE_ASPECT_RATIO * width:
        return [as_it_is, *_without_slice(image, line, keep_rules, as_it_is)]

    def from_top(box: Box) -> Box:
        return width - box[3], box[0], width - box[1], box[2]

    if (lying := clean_line(np.ascontiguousarray(np.rot90(image)), keep_rules)) is None:
        return [as_it_is]
    several, views = several or has_several_lines(lying.shades), _lying_views(lying, from_top)
    return [view._replace(has_several_lines=several) for view in (as_it_is, *views)]


def column_views(lying: Gray, keep_rules: bool) -> list[View]:
    """`lying` is a tall image, turned a quarter to the left."""
    line = clean_line(lying, keep_rules)
    return _lying_views(line, lambda box: box) if line else []


def _lying_views(line: CleanLine, to_image: Callable[[Box], Box]) -> list[View]:
    # A line that runs upward. Unstacked, its characters are legible too, but backward.
    upward = upside_down_view(line.image, line.area, to_image)._replace(lead=0.5)
    # Any model reads these. Set close, a character that was cut in two is whole again.
    column = np.rot90(line.image, -1)
    spaced, close = (
        View(x, line.area, to_image) for x in (unstack(column), unstack(column, None, _CLOSE))
    )
    return [spaced, close._replace(lead=-1), View(line.image, line.area, to_image), upward]


def upside_down_view(image: Gray, area: Box, to_image: Callable[[Box], Box] = lambda x: x) -> View:
    def from_end(box: Box) -> Box:
        return to_image((area[0] + area[2] - box[2], box[1], area[0] + area[2] - box[0], box[3]))

    return View(np.ascontiguousarray(np.rot90(image, 2)), area, from_end)


def strip_views(strip: Gray, keep_rules: bool) -> list[View]:
    line = clean_line(strip, keep_rules)
    view = line and View(line.image, line.area)
    return [view, *_without_slice(strip, line, keep_rules, view)] if line and view else []


def _without_slice(image: Gray, line: CleanLine, keep_rules: bool, view: View) -> list[View]:
    if line.may_have_slice and (bold := clean_line(image, keep_rules, boldly=True)):
        return [View(bold.image, bold.area, lead=view.lead - _SLICE_DOUBT)]
    return []
