"""PP-OCRv6's text detector: a map of the kernels of a page's lines, at a scale that suits them."""

from dataclasses import replace
from functools import cache

import cv2
import numpy as np
from numpy.typing import NDArray

from hctr.bundle.outside_weights import DETECTOR
from hctr.engines.onnx_session import shared_session
from hctr.layout.bands import Band
from hctr.layout.centre_lines import band_around, regions_of
from hctr.layout.ridges import ridge_bands
from hctr.records import PageImage

_THRESHOLD, _UNCLIP = 0.3, 1.6  # RapidOCR's
_FAINT = 0.05  # pencil and lone characters stay under the threshold
_LEAST_PIXELS = 12  # of a kernel; fewer are specks
_STRIDE, _MARGIN = 32, 16  # the network's; and paper, for writing that touches the edge
_FIRST_PIXELS = 1_000_000  # 0.6 of it doubles the errors; a second pass knows the writing's size
_MOST_PIXELS, _LARGEST_ZOOM = 6_000_000, 1.3  # these bound the memory; more zoom adds no detail
_LOWEST_LINE, _GOOD_LINE, _HIGHEST_LINE = 15, 28, 110  # pixels, between which it finds lines well
_CROWDED_LINE = 64  # pixels; in smaller writing it sees no gaps
_graph = cache(DETECTOR.read)


def detect_bands(page: PageImage, lying: bool = False, detail: float = 1) -> list[Band]:
    """In the page's pixels, or if `lying`, in those of the page turned a quarter to the left."""
    height, width = page.shape[:2]
    # However thin a page is, with its margins it takes two strides.
    scale, largest = (
        min(
            _LARGEST_ZOOM,
            (pixels / height / width) ** 0.5,
            pixels / 4 / _STRIDE / max(height, width),
        )
        for pixels in (detail * _FIRST_PIXELS, _MOST_PIXELS)
    )
    bands = _detect(page, scale, lying)
    better = min(1.0, largest, 2 * scale)  # small writing can vanish altogether
    if bands:
        heights = np.array([min(band.height, band.length) for band in bands])
        weights = [max(band.height, band.length) for band in bands] / heights
        low, usual = scale * np.percentile(
            heights, [25, 50], weights=weights, method="inverted_cdf"
        )
        if low < _LOWEST_LINE:
            better = min(largest, scale * _GOOD_LINE / low)
        else:
            better = scale * 2 * _GOOD_LINE / usual if usual > _HIGHEST_LINE else scale
    is_worth_it = better > 1.2 * scale or (bands and better < scale)
    return (_detect(page, better, lying) or bands) if is_worth_it else bands


def _detect(page: PageImage, scale: float, lying: bool) -> list[Band]:
    size = np.array([max(1, round(side * scale)) for side in page.shape[1::-1]])
    method = cv2.INTER_AREA if scale < 0.7 else cv2.INTER_LINEAR
    kernels = _kernels(np.asarray(cv2.resize(page, size.tolist(), interpolation=method)))
    stretch = page.shape[1::-1] / size
    if lying:
        kernels, stretch = np.ascontiguousarray(np.rot90(kernels)), stretch[::-1]
    bands = []
    for area, region in regions_of(_is_kernel(kernels), _LEAST_PIXELS):
        band = band_around(region, area, _margin).simplified().moved(stretch.__mul__)
        bands.append(replace(band, score=float(kernels[area][region].mean())))
    return bands


def detect_crowded(page: PageImage, height: float) -> list[Band]:
    """For a level page whose lines, of about that height, touch or overlap."""
    scale = min(_LARGEST_ZOOM, _CROWDED_LINE / height, (_MOST_PIXELS / page.size) ** 0.5)
    kernels = _kernels(np.asarray(cv2.resize(page, None, None, scale, scale, cv2.INTER_AREA)))
    return [band.moved(lambda x: x / scale) for band in ridge_bands(kernels, height * scale)]


def _is_kernel(kernels: NDArray[np.float32]) -> NDArray[np.uint8]:
    """A faint kernel that stands alone counts whole. Its reading will show whether it is text."""
    is_kernel = kernels > _THRESHOLD
    for area, region in regions_of((kernels > _FAINT).view(np.uint8), _LEAST_PIXELS):
        if is_kernel[area][region].mean() < 0.4 and kernels[area][region].max() > 2 * _FAINT:
            is_kernel[area] |= region
    return is_kernel.view(np.uint8)


def _margin(length: float, thickness: float) -> float:
    """DB's dilation: a multiple of the kernel's area over its perimeter."""
    return _UNCLIP * length * thickness / (2 * (length + thickness)) + 0.5


def _kernels(page: PageImage) -> NDArray[np.float32]:
    height, width = page.shape[:2]
    colours = page[..., ::-1] if page.ndim == 3 else np.dstack([page] * 3)
    paper = np.median(colours[::8, ::8], axis=(0, 1))
    rows, columns = (-(-(side + 2 * _MARGIN) // _STRIDE) * _STRIDE for side in (height, width))
    pixels = np.empty((3, rows, columns), np.float32)
    inside = np.s_[..., _MARGIN : _MARGIN + height, _MARGIN : _MARGIN + width]
    pixels[:], pixels[inside] = paper[:, None, None], colours.transpose(2, 0, 1)
    pixels /= 127.5
    pixels -= 1
    (kernels,) = shared_session(_graph()).run(None, {"x": pixels[None]})
    return np.ascontiguousarray(kernels[0, 0][inside])
