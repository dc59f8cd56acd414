"""Cutting a line's band out of its page, straight."""

import cv2
import numpy as np

from hctr.imaging.colour import to_gray
from hctr.imaging.crop_and_scale import WIDEST_REMAP, paper_grey, rescale
from hctr.layout.bands import Band, along
from hctr.records import Gray, PageImage

_LOWEST, HIGHEST_STRIP = 48, 128  # pixels; no network sees more, and fewer would be blurred twice
_SAMPLED_ROWS = 32
_SPARSEST = 1.7  # pixels of the page to one of the strip; more could skip a thin stroke


def cut_strip(page: PageImage, band: Band, highest: int = HIGHEST_STRIP) -> Gray:
    """Where the band leaves the page, the strip has the colour of its own paper."""
    height = min(highest, max(_LOWEST, round(band.height)))
    width = int(np.clip(round(height * band.length / band.height), 1, WIDEST_REMAP))
    shares, middle = (np.arange(width) + 0.5) / width, band.middle
    last = np.array(page.shape[1::-1]) - 1
    first, end = (band.polygon.min(axis=0) - 3).clip(0, last), band.polygon.max(axis=0) + 3
    (left, upper), (right, lower) = first.astype(int), end.clip(first + 1).astype(int)
    area = whole = page[upper:lower, left:right]
    if band.height > _SPARSEST * height:
        area = rescale(whole, 0.5 ** np.ceil(np.log2(band.height / height / _SPARSEST)))
    zoom = np.divide(area.shape[1::-1], whole.shape[1::-1])
    top, bottom = (
        ((along(edge, shares, middle) - (left, upper)) * zoom - 0.5).astype(np.float32)
        for edge in (band.top, band.bottom)
    )
    area = to_gray(area[:WIDEST_REMAP, :WIDEST_REMAP])
    down = ((np.arange(height, dtype=np.float32) + 0.5) / height)[:, None]
    xs, ys = (top[:, i].copy() + down * (bottom - top)[:, i].copy() for i in (0, 1))
    method = cv2.INTER_LINEAR if band.height > 1.25 * _LOWEST else cv2.INTER_CUBIC
    return np.asarray(cv2.remap(area, xs, ys, method, borderValue=(paper_grey(area),)), np.uint8)


def sample_band(page: PageImage, band: Band) -> Gray:
    """A rough strip, for measuring its ink in a tenth of the time."""
    width = int(np.clip(round(_SAMPLED_ROWS * band.length / band.height), 1, WIDEST_REMAP))
    ribs = band.part(0, 1, 2 + width // _SAMPLED_ROWS) if len(band.top) > 2 else band
    # Enlarged, a grid of the ribs' ends has the place of each pixel, and half a cell of margin.
    cell = -(-width // (len(ribs.top) - 1)), _SAMPLED_ROWS
    ends = np.stack([ribs.top, ribs.bottom]).astype(np.float32)
    places = cv2.resize(ends, None, None, *cell)[
        cell[1] // 2 : -cell[1] // 2, cell[0] // 2 : -cell[0] // 2
    ]
    first, last = (
        x.clip(0, np.array(page.shape[1::-1]) - 1).astype(int)
        for x in (ends.min((0, 1)), ends.max((0, 1)))
    )
    area = page[first[1] : last[1] + 1, first[0] : last[0] + 1][:WIDEST_REMAP, :WIDEST_REMAP]
    places = places[:, :WIDEST_REMAP] - first.astype(np.float32)
    strip = cv2.remap(area, places, None, cv2.INTER_NEAREST, None, cv2.BORDER_REPLICATE)
    return np.asarray(
        cv2.cvtColor(strip, cv2.COLOR_RGB2GRAY) if page.ndim == 3 else strip, np.uint8
    )
