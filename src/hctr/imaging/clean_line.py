"""From a line as it was photographed or cut from a form, to its writing on even paper.

Each step acts only where it finds its fault, so a clean line is merely cropped.
"""

import math
from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from hctr import limits
from hctr.imaging.crop_and_scale import WIDEST_REMAP, Crop, crop_dark_ink
from hctr.imaging.paper import (
    count_along,
    evenly_lit,
    has_ink,
    is_light_on_dark,
    shades_at,
    stretched,
)
from hctr.imaging.rules import erase_line_rules
from hctr.records import Box, Gray

_PALE = 64  # grey levels between the ink and the paper
_CLUTTERED = 1.3  # a crop's height over that of its writing
_STEEP = 0.04  # rise over length, about 2°
_CRUMB, _FRAGMENT = 0.2, 0.45  # of the tallest piece of ink
_MANY_DASHES = 8
_NARROWEST_LINE = 3  # in heights; in less, the parts of one character could pass for lines


class CleanLine(NamedTuple):
    image: Gray
    area: Box
    """Where it lay in the image that it came from."""


def clean_line(image: Gray, keep_rules: bool = False) -> CleanLine | None:
    """None if the paper is blank. Rules never count towards the crop, even if they are kept."""
    line = evenly_lit(255 - image if is_light_on_dark(image) else image)
    few = min(0.002, 20 / image.size)
    if not has_ink(line):
        return None
    ink, paper = shades_at(line, few, 0.6)
    if paper - ink < _PALE:
        line, ink, paper = stretched(line, ink, paper), 0, 255
    ruled, line = line, erase_line_rules(line)
    if line is not ruled:
        if not has_ink(line):
            return None
        ink = shades_at(line, few)[0]
    pieces = _pieces(line, ink, paper)
    if _are_specks(pieces, line.shape, is_ruled=line is not ruled):
        return None
    crop, writing = crop_dark_ink(line), Crop(line, 0, 0).sliced(*_writing(pieces, line.shape))
    height, width = writing.image.shape
    is_flat = pieces[:, 4].sum() > 0.5 * height * width or height < 0.1 * pieces[:, 2].max()
    # The size of 一 shows only against its paper, and what lies by one character is part of it.
    is_flat = is_flat or width > limits.LINE_ASPECT_RATIO * height
    if len(crop.image) > _CLUTTERED * height and width > 1.5 * height and not is_flat:
        crop = writing
    right, bottom = crop.left + crop.image.shape[1], crop.top + len(crop.image)
    own = (ruled if keep_rules else line)[crop.top : bottom, crop.left : right]
    own = _without_slope(own, ink, paper) if len(pieces) > 3 else own
    return CleanLine(own, (crop.left, crop.top, right, bottom))


def _without_slope(line: Gray, ink: int, paper: int) -> Gray:
    """Moves the columns of a steep line up or down, which keeps each character's place."""
    height, width = line.shape
    if not _NARROWEST_LINE * height <= width <= min(WIDEST_REMAP, height / _STEEP):
        return line
    step = max(1, height // 24)
    ys, xs = np.nonzero(line[::step, ::step] < (ink + paper) / 2)
    if len(xs) < 50 or not xs.var():
        return line
    slope = float(np.cov(xs, ys, bias=True)[0, 1] / xs.var())
    if abs(slope) < _STEEP or (ys - slope * xs).std() > 0.8 * ys.std():
        return line
    rise = abs(slope) * width
    shear = np.array([[1, 0, 0], [-slope, 1, rise * (slope > 0)]])
    level = cv2.warpAffine(line, shear, (width, height + round(rise)), borderValue=(paper,))
    crop = crop_dark_ink(np.asarray(level))
    return np.asarray(level[crop.top : crop.top + len(crop.image)])


def _pieces(line: Gray, ink: int, paper: int) -> NDArray[np.int32]:
    """Left, top, width, height and area of each connected piece of ink."""
    is_grainy = shades_at(line, 0.99)[0] - paper > 0.15 * (paper - ink)
    smooth = cv2.blur(line, (3, 3)) if is_grainy else line
    is_ink = (smooth < math.ceil(paper - 0.3 * (paper - ink))).view(np.uint8)
    rims, _ = cv2.findContours(is_ink, cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE)
    areas = (-cv2.contourArea(rim, oriented=True) for rim in rims)  # a hole's is negative
    boxes = [(*cv2.boundingRect(rim), a) for rim, a in zip(rims, areas, strict=True) if a >= 0]
    return np.array(boxes, np.int32).reshape(-1, 5)


def _are_specks(pieces: NDArray[np.int32], shape: tuple[int, ...], is_ruled: bool) -> bool:
    """Small dots, or a dashed line. Erased rules leave crumbs of any shape."""
    sides, areas = pieces[:, 2:4].max(axis=1, initial=0), pieces[:, 4]
    is_small = sides < 0.12 * min(shape)
    is_dot = (sides <= 4) | (areas > 0.45 * (sides - 1) ** 2) | (is_ruled & (sides <= 8))
    is_dash = (pieces[:, 3] <= max(2, 0.06 * min(shape))) & (len(pieces) > _MANY_DASHES)
    return bool((is_small & is_dot | is_dash & (sides < 0.5 * min(shape))).all())


def _writing(pieces: NDArray[np.int32], shape: tuple[int, ...]) -> tuple[slice, slice]:
    """The box of the ink, less specks and the strokes that reach in from neighbouring lines."""
    left, top, width, height, _ = pieces.T
    right, bottom, tallest = left + width, top + height, height.max()
    is_main = np.maximum(width, height) >= _CRUMB * tallest
    if shape[1] >= _NARROWEST_LINE * shape[0] and tallest >= 0.35 * shape[0]:
        is_main &= ~(((top == 0) | (bottom == shape[0])) & (height < _FRAGMENT * tallest))
    first, last = top[is_main].min(), bottom[is_main].max()
    # Stops and dots are small too, but lie by the rest.
    is_dot = np.maximum(width, height) < 0.35 * tallest
    are_only_dots = is_dot[(top < first) | (bottom > last)].all() and (~is_main).mean() < 0.4
    reach = (0.7 if are_only_dots else 0.1) * (last - first) + 1
    is_near = (top >= first - reach) & (bottom <= last + reach)
    is_near &= (right > left[is_main].min() - tallest) & (left < right[is_main].max() + tallest)
    own = is_main | is_near
    return (
        slice(int(top[own].min()), int(bottom[own].max())),
        slice(int(left[own].min()), int(right[own].max())),
    )


def has_several_lines(line: Gray) -> bool:
    """Whether the ink of a cleaned image falls into rows, each of which holds whole characters."""
    darkest, paper = shades_at(line, 0.01, 0.6)
    is_ink = line < math.ceil((darkest + paper) / 2)  # a float would convert every pixel
    starts = count_along(is_ink[:, 1:] > is_ink[:, :-1], 1)
    strokes = np.convolve(starts, np.ones(1 + len(line) // 32), "same")
    edges = np.flatnonzero(np.diff(strokes > 0.2 * strokes.max(), prepend=False, append=False))
    rows = [is_ink[top:bottom] for top, bottom in edges.reshape(-1, 2) if bottom - top >= 8]

    def is_writing(row: NDArray[np.bool_]) -> bool:
        inked = row.any(axis=0)
        crossings = (row[1:] & ~row[:-1]).sum() + row[0].sum()
        is_like_the_rest = len(row) > 0.6 * max(map(len, rows))
        return is_like_the_rest and inked.sum() > 2 * len(row) and crossings > 1.6 * inked.sum()

    return len(rows) > 1 and sum(map(is_writing, rows)) > 1
