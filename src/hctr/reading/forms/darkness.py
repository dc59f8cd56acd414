"""How dark a sheet is against its own paper, in any light and for any ink."""

import cv2
import numpy as np
from numpy.typing import NDArray

from hctr.records import Gray, PageImage

Darkness = NDArray[np.float32]
"""0 for paper and 1 for black."""
Mask = NDArray[np.bool_]

_PAPER_SAMPLES, _WIDEST_INK = 400, 19  # along a sheet; a filled tick box is narrower than these


def ink_channel(image: PageImage) -> Gray:
    """Every pen is dark in red or in green, and a yellow highlighter in neither."""
    return image if image.ndim == 2 else np.minimum(image[..., 0], image[..., 1])


def resized(image: Gray, scale: float) -> Gray:
    size = [max(1, round(side * scale)) for side in image.shape[::-1]]
    method = cv2.INTER_AREA if scale < 1 else cv2.INTER_CUBIC
    return np.asarray(cv2.resize(image, size, interpolation=method))


def darkness_of(gray: Gray) -> Darkness:
    small = resized(gray, min(1, _PAPER_SAMPLES / max(gray.shape)))
    paper = cv2.morphologyEx(small, cv2.MORPH_CLOSE, np.ones((_WIDEST_INK,) * 2, np.uint8))
    # The darker of the neighbours, so that the edge of a shadow is no stroke.
    paper = cv2.resize(cv2.erode(paper, np.ones((3, 3), np.uint8)), gray.shape[::-1])
    return (1 - gray / np.maximum(paper, 16).astype(np.float32)).clip(0).astype(np.float32)


def blurred(image: Darkness, sigma: float) -> Darkness:
    return np.asarray(cv2.GaussianBlur(image, (0, 0), sigma), np.float32)


def darkest_near(image: Darkness, pixels: int) -> Darkness:
    return np.asarray(cv2.dilate(image, np.ones((2 * pixels + 1,) * 2, np.uint8)), np.float32)


def grown(mask: Mask, pixels: int) -> Mask:
    square = np.ones((2 * pixels + 1,) * 2, np.uint8)
    return np.asarray(cv2.dilate(mask.view(np.uint8), square)).view(np.bool_)


def components(mask: Mask) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
    """Each pixel's label, and each label's left, top, width, height and area. 0 is the paper."""
    _, labels, stats, _ = cv2.connectedComponentsWithStats(mask.view(np.uint8))
    return np.asarray(labels, np.int32), np.asarray(stats, np.int32)
