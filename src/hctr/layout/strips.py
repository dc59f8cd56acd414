"""Cutting a line's band out of its page, straight."""

import cv2
import numpy as np

from hctr.imaging.colour import to_gray
from hctr.imaging.crop_and_scale import WIDEST_REMAP, resize
from hctr.layout.bands import Band, along
from hctr.records import Gray, PageImage

_LOWEST, _HIGHEST = 48, 128  # pixels; no network sees more, and fewer would be blurred twice
_SAMPLED_ROWS = 32


def cut_strip(page: PageImage, band: Band) -> Gray:
    """Where the band leaves the page, the strip has the colour of its own paper."""
    height = max(_LOWEST, round(band.height))
    width = int(np.clip(round(height * band.length / band.height), 1, WIDEST_REMAP))
    shares, middle = (np.arange(width) + 0.5) / width, band.middle
    top, bottom = (along(edge, shares, middle) - 0.5 for edge in (band.top, band.bottom))
    last = np.array(page.shape[1::-1]) - 1
    first, end = (band.polygon.min(axis=0) - 3).clip(0, last), band.polygon.max(axis=0) + 3
    (left, upper), (right, lower) = first.astype(int), end.clip(first + 1).astype(int)
    area = to_gray(page[upper:lower, left:right][:WIDEST_REMAP, :WIDEST_REMAP])
    down = ((np.arange(height, dtype=np.float32) + 0.5) / height)[:, None]
    xs, ys = (
        (top[:, i] - corner).astype(np.float32) + down * (bottom - top)[:, i].astype(np.float32)
        for i, corner in enumerate((left, upper))
    )
    paper = float(np.median(area[::4, ::4]))
    strip = np.asarray(cv2.remap(area, xs, ys, cv2.INTER_CUBIC, borderValue=(paper,)), np.uint8)
    if height > _HIGHEST:
        return resize(strip, max(1, round(width * _HIGHEST / height)), _HIGHEST)
    return strip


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
