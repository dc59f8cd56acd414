"""Level lines as the ridges of a map of kernels, which show where single kernels run together."""

from collections.abc import Sequence

import cv2
import numpy as np
from numpy.typing import NDArray

from hctr.imaging.colour import to_gray
from hctr.imaging.crop_and_scale import rescale
from hctr.imaging.paper import darkness_of
from hctr.layout.bands import Band
from hctr.layout.centre_lines import regions_of
from hctr.records import PageImage

_ALONG, _ACROSS, _APART = 5, 0.25, 0.45  # in line heights: the smoothing, and the least pitch
_FAINTEST, _CARRIED = 0.06, 16
_SMALL_LINE, _DENSE = 16, 0.6  # pixels; of the strokes in the lines


def missed_share(
    page: PageImage, bands: Sequence[Band], height: float, anywhere: bool = False
) -> float:
    """The area among the bands, or anywhere, that has as many strokes and is in none, to theirs."""
    scale = min(1.0, _SMALL_LINE / height)
    darkness = darkness_of(to_gray(rescale(page, scale)), height * scale)
    edges = cv2.absdiff(darkness, np.roll(darkness, 1, 1))  # a level rule has none
    density = cv2.blur(edges, (2 * _SMALL_LINE, _SMALL_LINE // 4))
    rims = [(band.polygon * scale).round().astype(np.int32) for band in bands]
    covered, among = np.zeros((2, *darkness.shape), np.uint8)
    cv2.fillConvexPoly(among, cv2.convexHull(np.vstack(rims)), (1,))
    among |= anywhere
    for rim in rims:
        cv2.fillPoly(covered, [rim], (1,))
    is_missed = (among > covered) & (density > _DENSE * cv2.mean(density, covered)[0])
    # A dashed rule, or what lies between two lines, is as dense but thin.
    character = np.ones((_SMALL_LINE // 2, _SMALL_LINE), np.uint8)
    missed = cv2.morphologyEx(is_missed.view(np.uint8), cv2.MORPH_OPEN, character)
    return cv2.countNonZero(missed) / max(1, cv2.countNonZero(covered))


def ridge_bands(kernels: NDArray[np.float32], ink: NDArray[np.uint8], height: float) -> list[Band]:
    smooth = kernels = _carried_on(kernels, ink, height)
    for _ in range(2):
        smooth = np.asarray(
            cv2.blur(smooth, (round(_ALONG * height) | 1, int(_ACROSS * height) | 1))
        )
    highest = cv2.dilate(smooth, np.ones((2 * int(_APART * height) + 1, 1), np.uint8))
    is_ridge = ((smooth >= highest) & (smooth > _FAINTEST)).view(np.uint8)
    thick = np.asarray(cv2.dilate(is_ridge, np.ones((int(_ACROSS * height) | 1, 3))), np.uint8)
    bands = []
    for (rows, columns), region in regions_of(thick, 0.4 * height**2):
        xs = np.arange(columns.start, columns.stop)
        ys = rows.start + np.arange(len(region)) @ region / region.sum(axis=0)
        # Smoothing spreads a line beyond its ends.
        if len(seen := np.flatnonzero(kernels[ys.astype(int), xs] > 2 * _FAINTEST)) > height:
            start, end = xs[seen[0]] - height / 2, xs[seen[-1]] + height / 2
            ribs = np.linspace(start, end, 2 + int((end - start) / 1.5 / height))
            middle = np.column_stack([ribs, np.interp(ribs, xs[seen], ys[seen])])
            bands.append(Band.around(middle, 0.55 * height).simplified())
    return bands


def _carried_on(
    kernels: NDArray[np.float32], ink: NDArray[np.uint8], height: float
) -> NDArray[np.float32]:
    """Sideways, as far as there is writing. The map has holes where lines overlap most."""

    def window(rows: float, columns: float) -> NDArray[np.uint8]:
        return np.ones((int(rows * height) | 1, int(columns * height) | 1), np.uint8)

    is_written = cv2.erode(cv2.dilate(ink, window(0.2, 0.8)), window(0.4, 1.6))
    spread = cv2.blur(kernels, (int(_CARRIED * height) | 1, 1), borderType=cv2.BORDER_CONSTANT)
    return np.asarray(np.maximum(kernels, spread * is_written), np.float32)
