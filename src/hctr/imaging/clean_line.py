"""From a line as it was photographed or cut from a form, to its writing on even paper.

Each step acts only where it finds its fault, so a clean line is merely cropped.
"""

import math
from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from hctr import limits
from hctr.imaging.crop_and_scale import WIDEST_REMAP, Crop, crop_dark_ink, shear_level
from hctr.imaging.paper import Shades, count_along, dark_on_light, evenly_lit, has_ink, stretched
from hctr.imaging.rules import erase_line_rules
from hctr.imaging.slices import without_slices
from hctr.records import Box, Gray

_PALE = 64  # grey levels between the ink and the paper
_CLUTTERED = 1.3  # a crop's height over that of its writing
_STEEP = 0.04  # rise over length, about 2°
_CRUMB, _FRAGMENT = 0.2, 0.45  # of the tallest piece of ink
_MANY_DASHES = 8
_LOWEST_SAMPLED = 16  # pixels
_NARROWEST_LINE = 3  # in heights; in less, the parts of one character could pass for lines


class CleanLine(NamedTuple):
    shades: Shades
    area: Box
    """Where it lay in the image that it came from."""
    may_have_slice: bool = False

    @property
    def image(self) -> Gray:
        return self.shades.image


def clean_line(image: Gray, keep_rules: bool = False, boldly: bool = False) -> CleanLine | None:
    """None if the paper is blank. Rules never count towards the crop, even if they are kept.

    `boldly` also erases what only may be the slice of a neighbouring line.
    """
    line = dark_on_light(image)
    line, few = line.of(evenly_lit(line.image)), min(0.002, 20 / image.size)
    if not has_ink(line.image):
        return None
    ink, paper = line.at(few, 0.6)
    if paper - ink < _PALE:
        line, ink, paper = Shades(stretched(line.image, ink, paper)), 0, 255
    ruled, line = line, line.of(erase_line_rules(line))
    if line is not ruled:
        if not has_ink(line.image):
            return None
        ink = line.at(few)[0]
    is_ink, is_ruled = _ink_mask(line, ink, paper), line is not ruled
    whole, may_have_slice = without_slices(line.image, is_ink, paper, boldly)
    if whole is not line.image:
        ruled = Shades(np.where(whole == line.image, ruled.image, whole))
        is_ink = _ink_mask(line := Shades(whole), ink, paper)
    crop = crop_dark_ink(line)
    pieces = None if _is_filled(is_ink, len(crop.image)) else _pieces(is_ink)
    if pieces is not None:
        if _are_specks(pieces, is_ink.shape, is_ruled):
            return None
        crop = _without_clutter(crop, line, pieces)
    right, bottom = crop.left + crop.image.shape[1], crop.top + len(crop.image)
    own = crop.shades
    if keep_rules and is_ruled:
        own = Shades(ruled.image[crop.top : bottom, crop.left : right])
    slope = _steep_slope(own.image, ink, paper)
    if slope and len(_pieces(is_ink) if pieces is None else pieces) > 3:
        own = Shades(_without_slope(own.image, slope, paper))
    return CleanLine(own, (crop.left, crop.top, right, bottom), may_have_slice)


def _without_clutter(crop: Crop, line: Shades, pieces: NDArray[np.int32]) -> Crop:
    writing = Crop(line).sliced(*_writing(pieces, line.image.shape))
    height, width = writing.image.shape
    is_flat = pieces[:, 4].sum() > 0.5 * height * width or height < 0.1 * pieces[:, 2].max()
    # The size of 一 shows only against its paper, and what lies by one character is part of it.
    is_flat = is_flat or width > limits.LINE_ASPECT_RATIO * height
    is_cluttered = len(crop.image) > _CLUTTERED * height and width > 1.5 * height
    return writing if is_cluttered and not is_flat else crop


def _is_filled(is_ink: Gray, crop_height: int) -> bool:
    """Whether a few characters already rule out specks and clutter, which saves tracing all."""
    height, width = is_ink.shape
    if width < 6 * height or height < _LOWEST_SAMPLED:
        return False
    pieces = _pieces(is_ink[:, width // 3 : width // 3 + 2 * height]).tolist()
    rows = [(top, top + tall) for _, top, _, tall, _ in pieces if tall >= _FRAGMENT * height]
    return bool(rows) and crop_height <= _CLUTTERED * (max(x for _, x in rows) - min(rows)[0])


def _steep_slope(line: Gray, ink: int, paper: int) -> float:
    """0 for a line that is level, or too short to tell."""
    height, width = line.shape
    if not _NARROWEST_LINE * height <= width <= min(WIDEST_REMAP, height / _STEEP):
        return 0
    step = max(1, height // 24)
    sample = np.ascontiguousarray(line[::step, ::step]) < math.ceil((ink + paper) / 2)
    moments = cv2.moments(sample.view(np.uint8))
    if moments["m00"] < 50 or moments["mu20"] < 1:
        return 0
    slope = float(moments["mu11"] / moments["mu20"])
    explains_spread = slope * moments["mu11"] >= 0.36 * moments["mu02"]
    return slope if abs(slope) >= _STEEP and explains_spread else 0


def _without_slope(line: Gray, slope: float, paper: int) -> Gray:
    level = shear_level(line, slope, paper)
    crop = crop_dark_ink(Shades(level))
    return np.asarray(level[crop.top : crop.top + len(crop.image)])


def _ink_mask(line: Shades, ink: int, paper: int) -> Gray:
    is_grainy = line.at(0.99)[0] - paper > 0.15 * (paper - ink)
    smooth = cv2.blur(line.image, (3, 3)) if is_grainy else line.image
    return (smooth < math.ceil(paper - 0.3 * (paper - ink))).view(np.uint8)


def _pieces(is_ink: Gray) -> NDArray[np.int32]:
    """Left, top, width, height and area of each connected piece of ink."""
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
    rows = slice(int(top[own].min()), int(bottom[own].max()))
    return rows, slice(int(left[own].min()), int(right[own].max()))


def has_several_lines(shades: Shades) -> bool:
    """Whether the ink of a cleaned image falls into rows, each of which holds whole characters."""
    line, (darkest, paper) = shades.image, shades.at(0.01, 0.6)
    is_ink = line < math.ceil((darkest + paper) / 2)  # a float would convert every pixel
    starts = count_along(is_ink[:, 1:] > is_ink[:, :-1], 1)
    strokes = np.convolve(starts, np.ones(1 + len(line) // 32), "same")
    is_dense = np.concatenate([[False], strokes > 0.2 * strokes.max(), [False]])
    edges = (is_dense[1:] != is_dense[:-1]).nonzero()[0]
    rows = [is_ink[top:bottom] for top, bottom in edges.reshape(-1, 2) if bottom - top >= 8]

    def is_writing(row: NDArray[np.bool_]) -> bool:
        inked = row.any(axis=0)
        crossings = (row[1:] & ~row[:-1]).sum() + row[0].sum()
        is_like_the_rest = len(row) > 0.6 * max(map(len, rows))
        return is_like_the_rest and inked.sum() > 2 * len(row) and crossings > 1.6 * inked.sum()

    return len(rows) > 1 and sum(map(is_writing, rows)) > 1
