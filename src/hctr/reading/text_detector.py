"""PP-OCRv6's text detector: a map of the kernels of a page's lines, at a scale that suits them."""

from dataclasses import replace
from itertools import pairwise, product

import cv2
import numpy as np
from numpy.typing import NDArray

from hctr.engines.onnx_session import shared_session
from hctr.engines.pretrained_graph import detector_graph
from hctr.imaging.crop_and_scale import rescale, resize
from hctr.layout.bands import Band
from hctr.layout.centre_lines import band_around, regions_of
from hctr.layout.ink import binarize, dark_on_white
from hctr.layout.ridges import ridge_bands
from hctr.records import PageImage

_THRESHOLD, _UNCLIP = 0.3, 1.6  # RapidOCR's
_FAINT = 0.05  # pencil and lone characters stay under the threshold
_SURE = 0.5  # a kernel's mean; small print gets far more, and a stray stroke less
_LEAST_PIXELS = 12  # of a kernel; fewer are specks
_STRIDE, _MARGIN = 32, 16  # the network's; and paper, for writing that touches the edge
_SLACK = 0.05  # the share by which a side may shrink to fit them
_GLANCE_PIXELS = 80_000  # enough to see how large writing is, if it is large
_FEWEST_PIXELS, _USUAL_PIXELS, _MOST_PIXELS = 160_000, 1_000_000, 6_000_000
_TILE_PIXELS, _OVERLAP = 1_300_000, 64  # a run takes 300 bytes of memory for each pixel
_LARGEST_ZOOM = 1.3  # more adds no detail
# Heights in pixels: from which it finds lines, and finds them well; and at which it is shown them.
_LOWEST_LINE, _GOOD_LINE, _SHOWN_LINE = 15, 28, 38
_TOO_LOW = 0.6  # of the height that was meant, which a glance overrates in small writing
_CROWDED_LINE = 64  # pixels; in smaller writing it sees no gaps


def detect_bands(page: PageImage, lying: bool = False, detail: float = 1) -> list[Band]:
    """In the page's pixels, or if `lying`, in those of the page turned a quarter to the left."""
    height, width = page.shape[:2]
    # However thin a page is, with its margins it takes two strides.
    glance, least, usual, largest = (
        min(
            _LARGEST_ZOOM,
            (pixels / height / width) ** 0.5,
            pixels / 4 / _STRIDE / max(height, width),
        )
        for pixels in (_GLANCE_PIXELS, _FEWEST_PIXELS, detail * _USUAL_PIXELS, _MOST_PIXELS)
    )
    low = _at_a_glance(resize(page, *_size(page, glance))) if least < usual / 1.2 else 0
    if not low or (scale := max(least, glance * _SHOWN_LINE / low)) > usual / 1.1:
        scale = usual
    bands = _detect(page, scale, lying)
    # At a glance small writing can vanish, or pass for larger.
    low = _small_writing([(band.length, band.height) for band in bands])
    has_print = any(_is_small_print(band, scale) for band in bands)
    if scale < usual and (has_print or low * scale < _TOO_LOW * _SHOWN_LINE):
        bands = _detect(page, scale := usual, lying) or bands
        low = _small_writing([(band.length, band.height) for band in bands])
    if low * scale >= _LOWEST_LINE:
        return bands
    better = min(largest, _GOOD_LINE / low if low else min(1.0, 2 * scale))
    return (_detect(page, better, lying) or bands) if better > 1.2 * scale else bands


def _is_small_print(band: Band, scale: float) -> bool:
    """The network marks print of five pixels, but too roughly to cut it out."""
    is_line = band.score > _SURE and band.length > 3 * band.height
    return is_line and band.height * scale < _LOWEST_LINE


def _small_writing(sides: list[tuple[float, float]]) -> float:
    """From the two sides of each line, the height that a quarter of the characters stay under."""
    if not sides:
        return 0
    heights, lengths = np.sort(sides).T
    return float(np.percentile(heights, 25, weights=lengths / heights, method="inverted_cdf"))


def _at_a_glance(small: PageImage) -> float:
    """The height of the writing in a small picture, or 0."""
    is_kernel, sides = (_kernels(small) > _THRESHOLD).view(np.uint8), []
    for rim in cv2.findContours(is_kernel, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]:
        length = max(cv2.minAreaRect(rim)[1]) + 1
        thickness = min(length, cv2.contourArea(rim) / length + 1)
        grown = 2 * _margin(length, thickness)
        sides.append((length + grown, thickness + grown))
    return _small_writing(sides)


def _size(page: PageImage, scale: float) -> list[int]:
    """Width and height. A side that is a little over whole strides would be padded by another."""
    sides = [max(1, round(side * scale)) for side in page.shape[1::-1]]
    return [x - x % _STRIDE if x % _STRIDE < min(_STRIDE / 2, _SLACK * x) else x for x in sides]


def _smoothly_scaled(page: PageImage, size: list[int]) -> PageImage:
    """Strokes that are thinner than a pixel of the result must not break up."""
    scale = max(size) / max(page.shape[:2])
    page = rescale(page, 0.5 ** int(-np.log2(scale))) if scale < 0.5 else page
    method = cv2.INTER_AREA if size[0] < 0.7 * page.shape[1] else cv2.INTER_LINEAR
    return np.asarray(cv2.resize(page, size, interpolation=method))


def _detect(page: PageImage, scale: float, lying: bool) -> list[Band]:
    kernels = _kernels(_smoothly_scaled(page, _size(page, scale)))
    stretch = np.divide(page.shape[1::-1], kernels.shape[::-1])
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
    scaled = _smoothly_scaled(page, _size(page, scale))
    stretch = np.divide(page.shape[1::-1], scaled.shape[1::-1])
    bands = ridge_bands(_kernels(scaled), binarize(dark_on_white(scaled)), height * scale)
    return [band.moved(stretch.__mul__) for band in bands]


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
    """A large page goes through the network in tiles, each with a rim of its neighbours."""
    height, width = page.shape[:2]
    across = -(-width // max(int(_TILE_PIXELS**0.5), _TILE_PIXELS // height))
    down = -(-height * width // (across * _TILE_PIXELS))
    rows, columns = (
        list(pairwise(np.linspace(0, side, count + 1, dtype=int)))
        for side, count in ((height, down), (width, across))
    )
    kernels = np.empty((height, width), np.float32)
    for (top, bottom), (left, right) in product(rows, columns):
        y, x = min(top, _OVERLAP), min(left, _OVERLAP)
        own = _run(page[top - y : bottom + _OVERLAP, left - x : right + _OVERLAP])
        kernels[top:bottom, left:right] = own[y : y + bottom - top, x : x + right - left]
    return kernels


def _run(page: PageImage) -> NDArray[np.float32]:
    height, width = page.shape[:2]
    colours = page[..., ::-1] if page.ndim == 3 else page[..., None]
    paper = np.median(colours[::8, ::8], axis=(0, 1))
    rows, columns = (-(-(side + 2 * _MARGIN) // _STRIDE) * _STRIDE for side in (height, width))
    pixels = np.empty((3, rows, columns), np.float32)
    inside = np.s_[..., _MARGIN : _MARGIN + height, _MARGIN : _MARGIN + width]
    pixels[:], pixels[inside] = paper[:, None, None], colours.transpose(2, 0, 1)
    pixels /= 127.5
    pixels -= 1
    (kernels,) = shared_session(detector_graph()).run(None, {"x": pixels[None]})
    return np.asarray(kernels[0, 0][inside])
