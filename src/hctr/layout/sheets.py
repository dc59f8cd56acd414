"""A page with its lines' bands, scaled, trimmed and distorted together."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from hctr.imaging.loading import WHITE
from hctr.layout.bands import Band, Points
from hctr.layout.ink import dark_on_white
from hctr.records import Gray, Outline, PageImage

_MARGIN, _SURVEY_SIZE = 8, 800
FAINTEST_INK = 32  # grey levels below the paper


@dataclass(frozen=True)
class Sheet:
    image: Gray
    bands: Sequence[Band]

    def _with(self, image: Gray, move: Callable[[Points], Points]) -> "Sheet":
        return Sheet(image, [band.moved(move) for band in self.bands])

    @classmethod
    def scaled(cls, image: PageImage, bands: Sequence[Band], scale: float) -> "Sheet":
        """Also dark on white."""
        size = [max(1, round(side * scale)) for side in image.shape[1::-1]]
        small = np.asarray(cv2.resize(image, size, interpolation=cv2.INTER_AREA), np.uint8)
        return cls(dark_on_white(small), [band.moved(lambda p: p * scale) for band in bands])

    def trimmed(self) -> tuple["Sheet", Points]:
        """With a narrow margin around the ink, and the old place of its corner."""
        is_ink = self.image < WHITE - FAINTEST_INK
        left, top, width, height = cv2.boundingRect(is_ink.view(np.uint8))
        image = self.image[top : top + height, left : left + width]
        corner = np.array([left - _MARGIN, top - _MARGIN], np.float64)
        padded = np.pad(image, _MARGIN, constant_values=WHITE)
        return self._with(padded, lambda points: points - corner), corner

    def warped(
        self,
        degrees: float,
        bend: float = 0,
        wavelength: float = 1,
        phase: float = 0,
        zoom: float = 1,
    ) -> "Sheet":
        """Bent into a wave `bend` pixels high, and then turned. Nothing is cut off."""
        height, width = self.image.shape
        cosine, sine = zoom * np.cos(np.radians(degrees)), zoom * np.sin(np.radians(degrees))
        turn = np.array([[cosine, sine], [-sine, cosine]])
        corners = np.array([(x, y) for x in (0, width) for y in (-bend, height + bend)]) @ turn
        origin, size = corners.min(axis=0), np.ceil(np.ptp(corners, axis=0)).astype(int)

        def wave(x: np.ndarray) -> np.ndarray:
            angle = x * np.float32(2 * np.pi / wavelength) + np.float32(phase)
            return np.asarray(bend * np.sin(angle))

        def move(points: Points) -> Points:
            return np.asarray((points + wave(points[:, :1]) * (0, 1)) @ turn - origin)

        back = np.linalg.inv(turn).astype(np.float32)
        xs, ys = ((np.arange(size[i]) + origin[i]).astype(np.float32) for i in (0, 1))
        from_x, from_y = (xs * back[0, i] + ys[:, None] * back[1, i] for i in (0, 1))
        from_y = (from_y - wave(from_x)).astype(np.float32) if bend else from_y
        image = cv2.remap(self.image, from_x, from_y, cv2.INTER_LINEAR, borderValue=(WHITE,))
        bands = self.bands
        if bend:
            bands = [
                b.part(0, 1, max(3, len(b.top), round(10 * b.length / wavelength))) for b in bands
            ]
        return Sheet(self.image, bands)._with(np.asarray(image), move)

    def denser(self, kept: float) -> "Sheet":
        """With only this share of the rows between lines."""
        is_taken = np.zeros(len(self.image), bool)
        for _, top, _, bottom in (band.box for band in self.bands):
            is_taken[max(0, top) : max(0, bottom + 1)] = True
        places = np.floor(np.cumsum(np.where(is_taken, 1, kept)))
        image = self.image[np.diff(places, prepend=-1) > 0]
        places -= places[0]

        def move(points: Points) -> Points:
            rows = points[:, 1].astype(int).clip(0, len(places) - 1)
            return np.asarray(points + (places[rows] - rows)[:, None] * (0, 1))

        return self._with(image, move)

    def distorted(self, strength: float, rng: np.random.Generator) -> "Sheet":
        """At random: denser, curved, sloped, and larger or smaller."""
        if not (strength and self.bands):
            return self
        line_height = float(np.median([band.height for band in self.bands]))
        sheet = self.denser(rng.random() ** 2) if rng.random() < 0.5 * strength else self
        return sheet.warped(
            degrees=7 * strength * rng.uniform(-1, 1) * rng.random(),
            bend=0.6 * strength * line_height * rng.random() if rng.random() < 0.3 else 0,
            wavelength=line_height * rng.uniform(8, 20),
            phase=rng.uniform(0, 2 * np.pi),
            zoom=float(np.exp(0.12 * strength * rng.uniform(-1, 1))),
        )


def writing_shape(image: PageImage) -> tuple[float, float]:
    """The height and width of what is left of a page when it is trimmed."""
    scale = page_scale(image.shape, _SURVEY_SIZE)
    height, width = Sheet.scaled(image, [], scale).trimmed()[0].image.shape
    return max(1, height - 2 * _MARGIN) / scale, max(1, width - 2 * _MARGIN) / scale


def outlined_shape(outlines: Sequence[Outline]) -> tuple[float, float]:
    """About the same, from the lines' outlines."""
    width, height = np.ptp(np.concatenate(outlines), axis=0).clip(1)
    return height, width


def page_scale(shape: Sequence[float], page_size: int) -> float:
    """A page is made smaller, never larger, until its longer side is `page_size`."""
    return min(1.0, page_size / max(shape[:2]))
