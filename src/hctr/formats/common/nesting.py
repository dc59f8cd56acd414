"""Outlines that label the same ink twice: a line, and within it a piece or a copy of it."""

from collections.abc import Sequence

import cv2
import numpy as np
from numpy.typing import NDArray

_WITHIN = 0.8  # of its area
_MOST_TRIED = 8  # of the outlines around one, so that a heap of them costs little
_SIDE = 64  # of the grid on which an outline is measured


class Nesting:
    """Of a page's lines. One without text is neither within another nor around one."""

    def __init__(self, texts: Sequence[str], polygons: Sequence[NDArray[np.int32]]) -> None:
        self._texts, self._polygons = ["".join(text.split()) for text in texts], polygons
        pairs = zip(self._texts, polygons, strict=True)
        boxes = np.reshape(
            [cv2.boundingRect(x) if text else (0,) * 4 for text, x in pairs], (-1, 4)
        )
        self._starts, self._sizes = boxes[:, :2], boxes[:, 2:]

    def is_repeat(self, index: int) -> bool:
        """Whether another line has both its ink and its text. Of two equal ones, the first stays.

        Other text within a line's outline is a line of its own, such as a word squeezed in above.
        """
        text, start, size = self._texts[index], self._starts[index], self._sizes[index]
        ends = np.minimum(self._starts + self._sizes, start + size)
        shared = (ends - np.maximum(self._starts, start)).clip(0).prod(axis=1)
        for other in np.flatnonzero(shared > _WITHIN * size.prod())[:_MOST_TRIED].tolist():
            if text in self._texts[other] and (other < index or text != self._texts[other]):
                inner, outer = (self._mask(own, start, size) for own in (index, other))
                if (inner & outer).sum() > _WITHIN * inner.sum():
                    return True
        return False

    def _mask(self, index: int, start: np.ndarray, size: np.ndarray) -> np.ndarray:
        corners = ((self._polygons[index] - start) * _SIDE / size).round().astype(np.int32)
        return cv2.fillPoly(np.zeros((_SIDE, _SIDE), np.uint8), [corners], (1,))
