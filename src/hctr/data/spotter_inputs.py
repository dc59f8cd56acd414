"""What the spotter takes: pages as one batch, and where in them each line's strip lies."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from hctr import limits
from hctr.imaging.loading import WHITE
from hctr.imaging.preprocess import common_frames
from hctr.layout.bands import Band
from hctr.layout.sheets import FAINTEST_INK
from hctr.records import Gray

_SIZE_STEP = 16  # a multiple of the backbone's stride, and coarse, so that shapes are few
_GPU_SIZE_STEP = 128
_OUTSIDE = -2.0
_LEAST_CONTRAST = 48


def stack_pages(images: Sequence[Gray], few_shapes: bool = False) -> NDArray[np.float32]:
    """Pages × 1 × height × width; paper is 0 and a page's own ink about 1."""
    step = _GPU_SIZE_STEP if few_shapes else _SIZE_STEP
    size = -(-np.max([image.shape for image in images], axis=0) // step) * step
    batch = np.zeros((len(images), 1, *size), np.float32)
    for page, image in zip(batch[:, 0], images, strict=True):
        ink = WHITE - image
        strokes = ink[ink > FAINTEST_INK]
        darkness = max(_LEAST_CONTRAST, np.percentile(strokes, 95)) if strokes.size else WHITE
        page[: image.shape[0], : image.shape[1]] = ink / np.float32(darkness)
    return batch


def strip_frames(band: Band, height: int, stretch: float, stride: int) -> int:
    ratio = min(band.length / band.height, limits.LINE_ASPECT_RATIO)
    return max(1, round(ratio * height * stretch / stride))


def strip_grids(
    bands: Sequence[Band],
    frames: Sequence[int],
    height: int,
    stride: int,
    size: Sequence[int],
    few_shapes: bool = False,
) -> NDArray[np.float32]:
    """Lines × height × width × 2, from -1 to 1 over a page of `size` rows and columns."""
    width = (common_frames(max(frames)) if few_shapes else max(frames)) * stride
    grids = np.full((len(bands), height, width, 2), _OUTSIDE, np.float32)
    for grid, band, count in zip(grids, bands, frames, strict=True):
        grid[:, : count * stride] = band.grid(height, count * stride) * 2 / size[::-1] - 1
    return np.nan_to_num(grids, nan=_OUTSIDE).clip(_OUTSIDE, -_OUTSIDE)
