"""How dark the ink of a band is, and a page without what is paler than its writing."""

from collections.abc import Sequence

import cv2
import numpy as np

from hctr.imaging.colour import to_gray
from hctr.imaging.paper import darkness_of, paper_of_page
from hctr.layout.bands import Band
from hctr.layout.strips import sample_band
from hctr.records import Gray, PageImage


def depth_of(page: PageImage, band: Band) -> float:
    """From 0 to 1, for its usual character: darker ink may cross some. Light ink counts too."""
    shades = sample_band(page, band).astype(np.float32)
    count = max(1, round(shades.shape[1] / len(shades)))
    characters = shades[:, : shades.shape[1] // count * count].T.reshape(count, -1)
    darkest, paper, lightest = np.percentile(characters, [1.5, 65, 99], axis=1)
    depths = (paper - darkest) / paper.clip(1), (lightest - paper) / lightest.clip(1)
    return float(max(np.percentile(depths[0], 40), np.percentile(depths[1], 40)))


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
