"""Bringing a line's picture to one form, dark on light and without margins."""

from typing import NamedTuple

import cv2
import numpy as np

from hctr import limits
from hctr.records import Gray

_LEAST_CONTRAST = 32
_INK_SHARE = 0.2  # of the way from the paper to the darkest ink


class Tidied(NamedTuple):
    image: Gray
    left: int
    top: int


def tidy_line(image: Gray) -> Tidied:
    darkest, paper, lightest = _levels(image)
    # Ink is the rarer shade, so it lies on the side that reaches farther from the median.
    if lightest - paper > max(_LEAST_CONTRAST, (paper - darkest) * (1 if paper < 128 else 3)):
        image = 255 - image
    # A white margin around grey paper goes first, and then the paper's own margin.
    once = _cropped(image)
    if once.image.shape == image.shape:
        return once
    twice = _cropped(once.image)
    return Tidied(twice.image, once.left + twice.left, once.top + twice.top)


def _levels(image: Gray) -> tuple[int, int, int]:
    counts = np.cumsum(cv2.calcHist([image], [0], None, [256], [0, 256]), dtype=np.float64)
    darkest, median, lightest = np.searchsorted(counts, [1, counts[-1] / 2, counts[-1]]).tolist()
    return darkest, median, lightest


def _cropped(image: Gray) -> Tidied:
    darkest, paper, _ = _levels(image)
    if paper - darkest < _LEAST_CONTRAST:
        return Tidied(image, 0, 0)
    ink = (image < paper - _INK_SHARE * (paper - darkest)).view(np.uint8)
    left, top, width, height = cv2.boundingRect(ink)
    # Ink that fills a flat box, as that of 一 does, shows its size only against the paper.
    shade = image[top : top + height, left : left + width].mean() if width > 2 * height else paper
    if shade < (paper + darkest) / 2 or width > limits.LINE_ASPECT_RATIO * height:
        top, height = 0, len(image)
    return Tidied(image[top : top + height, left : left + width], left, top)
