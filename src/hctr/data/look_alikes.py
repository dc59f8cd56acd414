"""Recognising a line's image after it was scaled or saved anew, unless that moved its crop."""

from collections.abc import Iterable

import cv2
import numpy as np
from numpy.typing import NDArray

from hctr.records import Gray

_THUMBNAIL = 48, 8  # width and height
_LEAST_CORRELATION, _SHAPE_TOLERANCE = 0.85, 0.1  # different lines stay under 0.8


class LookAlikes:
    """Of lines that are cropped to their ink."""

    def __init__(self, images: Iterable[Gray]) -> None:
        rows = sorted(((_shape(x), _thumbnail(x)) for x in images), key=lambda row: row[0])
        self._shapes = np.array([shape for shape, _ in rows])
        self._thumbnails = np.array([thumbnail for _, thumbnail in rows])

    def __contains__(self, image: Gray) -> bool:
        shape = _shape(image)
        first, end = self._shapes.searchsorted([shape - _SHAPE_TOLERANCE, shape + _SHAPE_TOLERANCE])
        if first == end:
            return False
        return bool((self._thumbnails[first:end] @ _thumbnail(image)).max() > _LEAST_CORRELATION)


def _shape(image: Gray) -> float:
    return float(np.log(image.shape[1] / image.shape[0]))


def _thumbnail(image: Gray) -> NDArray[np.float32]:
    """Less each row's mean, since all lines are darkest in the middle."""
    small = cv2.resize(image, _THUMBNAIL, interpolation=cv2.INTER_AREA).astype(np.float32)
    small -= small.mean(axis=1, keepdims=True)
    return np.asarray(small.ravel() / max(1.0, float(np.linalg.norm(small))), np.float32)
