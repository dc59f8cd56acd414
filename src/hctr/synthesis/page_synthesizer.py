"""New pages: synthetic lines, sloped, curved and packed, at the sizes of real pages."""

from functools import lru_cache

import numpy as np

from hctr.data.augment import distort
from hctr.data.tables import Table
from hctr.imaging.crop_and_scale import crop_to_ink
from hctr.imaging.loading import WHITE
from hctr.layout.bands import Band, band_of
from hctr.layout.sheets import Sheet, page_scale
from hctr.records import Page
from hctr.synthesis.line_synthesizer import LineSynthesizer

_STORED_PAGE_SIZE = 1600
_PITCH = (0.92, 1.6)  # from one line to the next, in line heights


class PageSynthesizer:
    def __init__(self, lines: LineSynthesizer, real_pages: Table) -> None:
        self._lines, self._real = lines, real_pages
        self._line_heights = lru_cache(None)(self._measure)

    def _measure(self, page: int) -> list[float]:
        return [band_of(outline).height for outline in self._real.outlines(page)]

    def make(
        self,
        like: int,
        scale: float,
        rng: np.random.Generator,
        most_lines: int | None = None,
        most_characters: int | None = None,
        unsteadiness: float = 0.0,
    ) -> tuple[Sheet, list[str]]:
        """As many lines, and as high, as real page number `like` has at `scale`."""
        heights = self._line_heights(like)
        height = max(8, round(float(np.median(heights)) * scale))
        placed, texts, top = [], [], 0.0
        for template in rng.integers(len(self._lines.templates), size=most_lines or len(heights)):
            line = self._lines.make(int(template), height, rng, most_characters)
            image = distort(line.image, unsteadiness, rng) if unsteadiness else line.image
            image = crop_to_ink(image).image
            rows, columns = image.shape
            band = Band.of_corners(((0, 0), (columns, 0), (columns, rows), (0, rows)))
            # Its ends rise or fall by up to a sixth of a line.
            slope = rng.uniform(-1, 1) * height / 6 / max(columns, 2 * height)
            sloped = Sheet(image, [band]).warped(np.degrees(np.arctan(slope)))
            placed.append((sloped, np.array([int(height * rng.random() ** 3), int(top)])))
            texts.append(line.text)
            top += rows * (_PITCH[0] + np.ptp(_PITCH) * rng.random() ** 2)
        size = np.max([corner[::-1] + own.image.shape for own, corner in placed], axis=0)
        image = np.full(size, WHITE, np.uint8)
        for own, (left, row) in placed:
            area = image[row : row + own.image.shape[0], left : left + own.image.shape[1]]
            np.minimum(area, own.image, out=area)
        return Sheet(image, [own.bands[0].moved(corner.__add__) for own, corner in placed]), texts

    def whole_page(self, name: str, rng: np.random.Generator) -> Page:
        """On paper as large as a real page's, so that a model scales both alike."""
        like = int(rng.integers(len(self._real)))
        scale = page_scale((self._real.heights[like], self._real.widths[like]), _STORED_PAGE_SIZE)
        sheet, texts = self.make(like, scale, rng)
        sheet = sheet.distorted(1.0, rng).trimmed()[0]
        paper = np.array([self._real.heights[like], self._real.widths[like]])
        spare = (paper * scale - sheet.image.shape).clip(0).astype(int)
        image = np.pad(sheet.image, [(0, spare[0]), (0, spare[1])], constant_values=WHITE)
        return Page(name, image, tuple(texts), tuple(band.outline for band in sheet.bands))
