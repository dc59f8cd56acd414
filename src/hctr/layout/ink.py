"""Separating ink from its background, whatever their colours."""

from functools import reduce

import cv2
import numpy as np
from numpy.typing import NDArray

from hctr.imaging.loading import WHITE
from hctr.records import Gray, PageImage

_MEDIAN_SAMPLES = 31
# Otsu's threshold alone takes grain for ink on blank paper, and loses grey text beside black.
_THRESHOLD_LIMITS = (32, 64)


def dark_on_white(image: PageImage) -> Gray:
    """Each pixel's distance from the colour around it, so that any theme becomes ink on paper."""
    height, width = image.shape[:2]
    step = max(1, min(height, width) // (6 * _MEDIAN_SAMPLES))
    margin = _MEDIAN_SAMPLES // 2
    # Mirrored, because a repeated edge would turn ink that touches it into background.
    samples = cv2.copyMakeBorder(
        image[::step, ::step], margin, margin, margin, margin, cv2.BORDER_REFLECT
    )
    paper = cv2.medianBlur(samples, _MEDIAN_SAMPLES)[margin:-margin, margin:-margin]
    paper = paper.repeat(step, axis=0).repeat(step, axis=1)[:height, :width]
    contrast = reduce(cv2.max, cv2.split(cv2.absdiff(image, paper)))
    return np.asarray(WHITE - contrast, np.uint8)


def binarize(page: Gray) -> NDArray[np.uint8]:
    """1 for ink."""
    contrast = WHITE - page
    otsu, _ = cv2.threshold(contrast, 0, 1, cv2.THRESH_OTSU)
    return np.asarray(contrast > np.clip(otsu, *_THRESHOLD_LIMITS), np.uint8)
