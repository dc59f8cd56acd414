"""How dark the ink of a band is, and a page without what is paler than its writing."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import cv2
import numpy as np

from hctr.imaging.colour import to_gray
from hctr.imaging.paper import darkness_of, paper_of_page
from hctr.layout.bands import Band, Points
from hctr.layout.strips import sample_band
from hctr.records import Gray, PageImage

_FAINTEST, _FEWEST = 0.1, 3  # less is grain; characters


class Tones(NamedTuple):
    """A band's ink, from 0 to 1 of its paper's light, character by character."""

    band: Band
    shades: Gray
    """Characters × columns × rows."""
    papers: Points
    depths: Points

    @classmethod
    def of(cls, page: PageImage, band: Band) -> "Tones":
        shades = sample_band(page, band).T
        count = max(1, round(len(shades) / shades.shape[1]))
        shades = shades[: len(shades) // count * count].reshape(count, -1, shades.shape[1])
        ranked = np.sort(shades.reshape(count, -1), kind="stable")  # the fastest, for bytes
        ranks = (np.array([0.008, 0.65, 0.99]) * ranked.shape[1]).astype(int)
        darkest, paper, lightest = ranked[:, ranks].T.clip(1).astype(float)
        return cls(band, shades, paper, np.maximum(1 - darkest / paper, 1 - paper / lightest))

    @property
    def depth(self) -> float:
        """Of its usual character, since darker ink may cross some. Light ink counts too."""
        inked = np.sort(self.depths[self.depths >= min(_FAINTEST, self.depths.max())])
        return float(inked[int(0.4 * len(inked))])

    def paler_parts(self, depth: float) -> Iterator["Tones"]:
        edges = np.flatnonzero(np.diff(self.depths < depth, prepend=False, append=False))
        for start, end in edges.reshape(-1, 2):
            if (self.depths[start:end] > _FAINTEST).sum() >= _FEWEST:
                band = self.band.part(start / len(self.depths), end / len(self.depths), 4)
                own = slice(start, end)
                yield Tones(band, self.shades[own], self.papers[own], self.depths[own])

    def shares_of(self, depth: float) -> Points:
        """Of each character's square, what ink of that depth covers, apart from darker ink."""
        darkness = 1 - self.shades / self.papers[:, None, None]
        columns = darkness.reshape(-1, darkness.shape[2]).astype(np.float32)
        is_own = (columns > 0.6 * depth) & (cv2.dilate(columns, np.ones((5, 5))) < 1.4 * depth)
        return np.asarray(is_own.reshape(darkness.shape).mean(axis=(1, 2)))


def separate_pale(
    page: PageImage, depth: float, size: float, spared: Sequence[Band]
) -> tuple[PageImage, Gray]:
    """The page with only the ink that is darker than `depth`, and the paler ink alone."""
    darkness = darkness_of(to_gray(page), size)
    is_kept = cv2.dilate((darkness > 255 * depth).view(np.uint8), np.ones((3, 3), np.uint8))
    cv2.fillPoly(is_kept, [band.polygon.astype(np.int32) for band in spared], (1,))
    alone = np.where(is_kept, np.uint8(255), 255 - darkness)
    clean = cv2.copyTo(page, is_kept, paper_of_page(page, size))
    return np.asarray(clean), alone
