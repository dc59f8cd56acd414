"""Setting a page straight, and taking places on it back to where they were."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from hctr.imaging.crop_and_scale import rescale
from hctr.layout.bands import Band, Points
from hctr.records import PageImage


@dataclass(frozen=True)
class Turn:
    """Levels what runs at `angle`, in radians clockwise, on a page of `size`: width and height."""

    angle: float
    size: tuple[int, int]
    fan: float = 0.0
    """The perspective to undo, as `fan_of` gives it once the page is turned."""
    scale: float = 1.0
    """To which the page is reduced."""

    @classmethod
    def of(cls, page: PageImage, angle: float, fan: float = 0.0) -> "Turn":
        return cls(angle, (page.shape[1], page.shape[0]), fan)

    @cached_property
    def _matrix_and_size(self) -> tuple[Points, list[int]]:
        cosine, sine = np.round([np.cos(self.angle), np.sin(self.angle)], 12)
        turn = np.array([[cosine, sine, 0], [-sine, cosine, 0], [0, 0, 1]])
        slant = np.array([[1, 0, 0], [0, 1, 0], [self.fan, 0, 1]])
        matrix = slant @ turn @ _shift(-np.array(self.size) / 2)
        corners = _mapped(np.array([(0, 0), (1, 0), (1, 1), (0, 1)]) * self.size, matrix)
        size = np.ceil(np.ptp(corners, axis=0)).astype(int).tolist()
        return np.diag([self.scale, self.scale, 1]) @ _shift(-corners.min(axis=0)) @ matrix, size

    def forward(self, points: Points) -> Points:
        return _mapped(points, self._matrix_and_size[0])

    def back(self, points: Points) -> Points:
        return _mapped(points, self._inverse)

    @cached_property
    def _inverse(self) -> Points:
        return np.asarray(np.linalg.inv(self._matrix_and_size[0]))

    def apply(self, page: PageImage) -> PageImage:
        """Nothing is cut off. New corners get the page's usual colour."""
        if self.scale < 1:
            page = rescale(page, self.scale)
            return Turn.of(page, self.angle, self.fan / self.scale).apply(page)
        quarters, rest = divmod(round(np.degrees(self.angle), 6), 90)
        if not (rest or self.fan):
            return np.ascontiguousarray(np.rot90(page, int(quarters)))
        matrix, size = self._matrix_and_size
        matrix = _shift(np.full(2, -0.5)) @ matrix @ _shift(np.full(2, 0.5))  # to pixels' centres
        paper = np.atleast_1d(np.median(page[::8, ::8], axis=(0, 1))).tolist()
        return np.asarray(cv2.warpPerspective(page, matrix, size, None, cv2.INTER_CUBIC, 0, paper))


def _shift(by: Points) -> Points:
    return np.array([[1, 0, by[0]], [0, 1, by[1]], [0, 0, 1]], np.float64)


def _mapped(points: Points, matrix: Points) -> Points:
    mapped = points @ matrix[:, :2].T + matrix[:, 2]
    return np.asarray(mapped[:, :2] / mapped[:, 2:])


def fan_of(bands: Sequence[Band]) -> float:
    """Seen from the side, level lines fan out. Their slope grows by this with each pixel down."""
    lines = [band for band in bands if not band.is_upright and band.length > 3 * band.height]
    if len(lines) < 3:
        return 0.0
    rows, slopes = np.array([(band.middle[:, 1].mean(), np.tan(band.angle)) for band in lines]).T
    weights = np.array([band.length for band in lines]) ** 2
    rows -= np.average(rows, weights=weights)
    # Lines that lie close together say little, so their spread is counted as a line's height more.
    spread = np.average(rows**2, weights=weights) + lines[0].height ** 2
    return float(np.average(rows * slopes, weights=weights) / spread)
