"""Cropping a line to its ink, as dark on light, and scaling it."""

import math
from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from hctr import limits
from hctr.imaging.paper import Shades, count_along, dark_on_light
from hctr.records import Gray, Outline, outline_of

_LEAST_CONTRAST = 32
_INK_SHARE = 0.2  # of the way from the paper to the darkest ink
_SPECK_SHARE = 0.002  # of all the ink
WIDEST_REMAP = 32_766  # OpenCV's limit


class Crop(NamedTuple):
    shades: Shades
    left: int = 0
    top: int = 0

    @property
    def image(self) -> Gray:
        return self.shades.image

    def sliced(self, rows: slice, columns: slice) -> "Crop":
        if (part := self.image[rows, columns]).shape == self.image.shape:
            return self
        return Crop(Shades(part), self.left + columns.start, self.top + rows.start)


def crop_to_ink(image: Gray) -> Crop:
    return crop_dark_ink(dark_on_light(image))


def crop_dark_ink(shades: Shades) -> Crop:
    whole, image = Crop(shades), shades.image
    inner = _within_frame(whole)
    has_light_frame = inner.top > 0 and image[0].min() > 200
    # A frame of another shade, such as a scanner's lid, is neither paper nor ink.
    if abs(int(image[0, 0]) - inner.shades.at(0.5)[0]) > _LEAST_CONTRAST:
        whole = whole if has_light_frame else inner
    # A white margin around grey paper goes first, and the paper's own margin in the next round.
    while (cropped := _cropped(whole)) is not whole:
        whole = cropped
    return whole


def _within_frame(line: Crop) -> Crop:
    """Without the rows and columns of one even shade around it, unless nothing else is there."""
    for axis in (1, 0, 1):
        varied = (line.image.max(axis) - line.image.min(axis) > _LEAST_CONTRAST // 4).nonzero()[0]
        if len(varied) < 4:
            break
        span, across = slice(int(varied[0]), int(varied[-1]) + 1), slice(0, None)
        line = line.sliced(span, across) if axis else line.sliced(across, span)
    return line


def _span(ink: NDArray[np.int32], gap: float | None = None) -> slice:
    """From the first ink to the last, less specks beyond a `gap`: a third of it by default."""
    reached, inked = ink.cumsum(), ink.nonzero()[0]
    total = int(reached[-1])
    first, last = reached.searchsorted([_SPECK_SHARE * total + 0.5, (1 - _SPECK_SHARE) * total])
    breaks = (inked[1:] - inked[:-1] > (gap or max(2, (last - first) / 3))).nonzero()[0]
    if not len(breaks):
        return slice(int(inked[0]), int(inked[-1]) + 1)
    starts, ends = inked[np.append(0, breaks + 1)], inked[np.append(breaks, -1)]
    return slice(int(starts[starts <= first][-1]), int(ends[ends >= last][0]) + 1)


def _cropped(line: Crop) -> Crop:
    darkest, paper = line.shades.at(0, 0.5)
    if paper - darkest < _LEAST_CONTRAST:
        return line
    ink = line.image < math.ceil(paper - _INK_SHARE * (paper - darkest))
    rows = _span(count_along(ink, 1))
    height = rows.stop - rows.start
    columns = _span(count_along(ink[rows], 0), gap=2 * height)
    width = columns.stop - columns.start
    # Ink that fills a flat box, as that of 一 does, shows its size only against the paper.
    is_flat = width > 2 * height and cv2.mean(line.image[rows, columns])[0] < (paper + darkest) / 2
    if is_flat or width > limits.LINE_ASPECT_RATIO * height:
        rows = slice(0, None)
    return line.sliced(rows, columns)


def paper_grey(image: Gray) -> int:
    """The median of a sample of the pixels. Sorting bytes is faster than `np.median`."""
    sample = np.sort(image[::4, ::4], axis=None, kind="stable")
    return int(sample[len(sample) // 2])


def ink_outline(line: Gray, characters: int, corner: tuple[int, int]) -> Outline:
    """The smallest rectangle around the ink of a line whose image lies at `corner` of a page."""
    ink = cv2.findNonZero((line[::2, ::2] < 224).view(np.uint8))
    height, width = line.shape
    corners = np.array([(0, 0), (width, 0), (width, height), (0, height)], np.float32)
    if ink is not None and characters > 3:  # fewer show no direction
        centre, (across, down), angle = cv2.minAreaRect(2 * ink)
        corners = np.asarray(cv2.boxPoints((centre, (across + 2, down + 2), angle)))
    return outline_of(corners + np.array(corner))


def resize(image: Gray, width: int, height: int) -> Gray:
    if image.shape[:2] == (height, width):
        return image
    # Area averaging is slow for uneven factors, so it only halves; bilinear does the rest.
    while image.shape[0] >= 2 * height and image.shape[1] >= 2 * width:
        image = np.asarray(cv2.resize(image, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA))
    return np.asarray(cv2.resize(image, (width, height), interpolation=cv2.INTER_LINEAR))


def rescale(image: Gray, scale: float) -> Gray:
    return resize(image, *(max(1, round(side * scale)) for side in image.shape[1::-1]))


def warp_affine(
    image: Gray, matrix: NDArray[np.float64], size: tuple[int, int], paper: int
) -> Gray:
    """OpenCV's own rounds differently from one release to the next, which changes readings."""
    if max(*image.shape, *size) > WIDEST_REMAP:
        return np.asarray(cv2.warpAffine(image, matrix, size, borderValue=(paper,)), np.uint8)
    columns, rows = (np.arange(side, dtype=np.float32) for side in size)
    back = np.asarray(cv2.invertAffineTransform(matrix), np.float32)
    xs, ys = (a * columns + (b * rows + c)[:, None] for a, b, c in back)
    return np.asarray(cv2.remap(image, xs, ys, cv2.INTER_LINEAR, borderValue=(paper,)), np.uint8)


def shear_level(line: Gray, slope: float, paper: int) -> Gray:
    """Moves the columns up or down, which keeps each character's place."""
    height, width = line.shape
    rise = abs(slope) * width
    shear = np.array([[1, 0, 0], [-slope, 1, rise * (slope > 0)]])
    return warp_affine(line, shear, (width, height + round(rise)), paper)


def scale_to_height(image: Gray, height: int, stretch: float = 1.0) -> Gray:
    width = round(image.shape[1] * stretch * height / image.shape[0])
    return resize(image, max(1, width), height)
