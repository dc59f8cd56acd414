"""Telling ink from paper by local contrast: its polarity, shadows, and paper without any."""

import cv2
import numpy as np
from numpy.typing import NDArray

from hctr.records import Gray, PageImage

_SAMPLE_HEIGHT = 32
_SMALLEST_KERNEL, _LARGEST_KERNEL = 17, 301
_UNEVEN = 0.2  # the paper's own range, as a share of the ink's contrast
_DARKEST_PAPER = 0.35  # of the brightest; anything darker is a table or a scanner's lid
_LEAST_INK, _STRONGEST_GRAIN = 6, 48  # grey levels
_EXTREME_PIXELS, _EDGE_WEIGHT = 8, 0.01


class Shades:
    """An image's histogram, counted once for all the steps that ask."""

    def __init__(self, image: Gray) -> None:
        self.image = image
        self._reached: NDArray[np.float64] | None = None

    def at(self, *shares: float) -> list[int]:
        """The grey levels below which these shares of the pixels lie. 0 gives the darkest."""
        if self._reached is None:
            self._reached = pixels_up_to(self.image)
        counts = [max(1, share * self.image.size) for share in shares]
        return list(self._reached.searchsorted(counts).tolist())

    def of(self, image: Gray) -> "Shades":
        """These again, if a step has left the image as it was."""
        return self if image is self.image else Shades(image)


def shades_at(image: Gray, *shares: float) -> list[int]:
    return Shades(image).at(*shares)


def pixels_up_to(image: Gray) -> NDArray[np.float64]:
    """For each grey level. Counting one shade over and over is slow, so white is what remains."""
    counts = cv2.calcHist([image], [0], (image != 255).view(np.uint8), [256], [0, 256])
    reached = counts.ravel().cumsum(dtype=np.float64)
    reached[-1] = image.size
    return reached


def count_along(is_ink: NDArray[np.bool_], axis: int) -> NDArray[np.int32]:
    """As `sum`, which is slow for booleans."""
    if not is_ink.size:
        return is_ink.sum(axis, dtype=np.int32)
    sums = cv2.reduce(is_ink.view(np.uint8), axis, cv2.REDUCE_SUM, dtype=cv2.CV_32S)
    return np.asarray(sums, np.int32).ravel()


def dark_on_light(image: Gray) -> Shades:
    shades = Shades(image)
    return Shades(255 - image) if _is_light_on_dark(shades) else shades


def _sample(image: Gray) -> Gray:
    step = max(1, min(image.shape) // _SAMPLE_HEIGHT)
    return np.ascontiguousarray(image[::step, ::step])


def _is_light_on_dark(shades: Shades) -> bool:
    """Ink is what stands out from its surroundings: is there more of it above them than below?"""
    darkest, median, lightest = shades.at(0, 0.5, 1)
    if lightest - median <= (median - darkest) / 2:
        return False
    sample = _sample(shades.image)
    # A median keeps the edge of a shadow or of the paper, which so counts as neither.
    margin = min(sample.shape) // 2 + 1
    mirrored = cv2.copyMakeBorder(sample, margin, margin, margin, margin, cv2.BORDER_REFLECT)
    around = cv2.medianBlur(mirrored, 2 * margin + 1)[margin:-margin, margin:-margin]
    excess = sample.astype(np.float32) - around
    top, left = len(sample) // 8, sample.shape[1] // 16  # glare and other paper lie at the edges
    weights = np.full(sample.shape, _EDGE_WEIGHT, np.float32)
    weights[top : len(sample) - top, left : sample.shape[1] - left] = 1
    excess *= excess * excess * weights
    lighter, darker = excess.clip(0).sum(), -excess.clip(None, 0).sum()
    return bool(lighter > 2 * darker) and not _has_dark_strokes(shades)


def _has_dark_strokes(shades: Shades) -> bool:
    """Strokes are narrower than their gaps, also on a strip of paper that lies on a dark table."""
    rows = shades.image[:: max(1, len(shades.image) // _SAMPLE_HEIGHT)]
    is_light = rows > np.mean(shades.at(0.01, 0.99))
    places = np.flatnonzero(np.diff(is_light.ravel())) + 1
    widths, are_light = np.diff(places), is_light.ravel()[places[:-1]]
    if len(widths) < 4 * _SAMPLE_HEIGHT:  # too few to tell
        return False
    return bool(np.median(widths[~are_light]) < 0.7 * np.median(widths[are_light]))


def _closed(image: Gray, height: float, width: float, beyond: bool) -> Gray:
    """Without what is dark and smaller than the window. `beyond` lets the edge go on outside."""
    rows, columns = (min(_LARGEST_KERNEL, int(side) | 1) for side in (height, width))
    down, across = (rows // 2, columns // 2) if beyond else (0, 0)
    padded = cv2.copyMakeBorder(image, down, down, across, across, cv2.BORDER_REPLICATE)
    closed = cv2.morphologyEx(padded, cv2.MORPH_CLOSE, np.ones((rows, columns), np.uint8))
    return np.asarray(closed[down : down + len(image), across : across + image.shape[1]])


def _paper_of(line: Gray) -> Gray:
    """The line without its ink. The second window keeps a thin wedge of table along an edge."""
    side = max(min(line.shape) / 2, _SMALLEST_KERNEL)
    paper = _closed(line, side, side, False)
    if line.shape[1] < 5 * side:  # a stroke could fill its edge
        return paper
    return np.minimum(paper, _closed(line, side, 4 * side, True))


def evenly_lit(line: Gray) -> Gray:
    """With white for shadows and for what lies around the paper. Even paper stays as it is."""
    sample = _sample(line)
    paper = _paper_of(sample)
    dim, bright = shades_at(paper, 0.04, 0.96)
    if bright == dim or len(line) < _SMALLEST_KERNEL:
        return line
    if bright - dim <= _UNEVEN * shades_at(np.asarray(cv2.subtract(paper, sample)), 0.999)[0]:
        return line
    paper = np.minimum(_paper_of(line), _closed(line, len(line), len(line) / 2, True))
    light = np.maximum(paper, np.uint8(max(1, _DARKEST_PAPER * bright)))
    ink = cv2.divide(cv2.subtract(paper, line), light, scale=bright)
    return np.asarray(cv2.subtract(np.full_like(line, bright), ink))


def paper_of_page(page: PageImage, size: float) -> PageImage:
    """The page without what is darker than its surroundings and narrower than `size`."""
    step = max(1, int(size / 14))
    height, width = page.shape[:2]
    small = cv2.blur(np.ascontiguousarray(page[::step, ::step]), (2, 2))
    paper = cv2.blur(_closed(np.asarray(small, np.uint8), size / step, size / step, False), (3, 3))
    return np.asarray(cv2.resize(paper, (width, height)), np.uint8)


def darkness_of(page: PageImage, size: float) -> PageImage:
    """The share of its paper's light that each pixel lacks, from 0 to 255, in sun or shade."""
    paper = paper_of_page(page, size)
    return np.asarray(cv2.divide(cv2.subtract(paper, page), paper, scale=255), np.uint8)


def has_ink(image: Gray) -> bool:
    """Grain strays as far above the paper's shade as below it, and ink only below."""
    smooth = np.asarray(cv2.blur(image, (3, 3)), np.uint8)
    share = min(0.01, _EXTREME_PIXELS / image.size)
    darkest, paper, lightest = shades_at(smooth, share, 0.5, 1 - share)
    if min(image.shape) < 2 * _SMALLEST_KERNEL:  # blurred, small print leaves little paper
        paper = shades_at(smooth, 0.8)[0]
    return paper - darkest > min(2 * (lightest - paper) + _LEAST_INK, _STRONGEST_GRAIN)


def stretched(image: Gray, ink: int, paper: int) -> Gray:
    """`ink` becomes black and `paper` white."""
    levels: NDArray[np.float64] = (np.arange(256) - ink) * 255 / max(1, paper - ink)
    return np.asarray(cv2.LUT(image, levels.clip(0, 255).round().astype(np.uint8)))
