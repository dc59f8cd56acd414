"""From line pictures of the network's height to one padded batch, in training and reading."""

from collections.abc import Sequence

import cv2
import numpy as np
from numpy.typing import NDArray

from hctr.images import WHITE
from hctr.records import Gray
from hctr.settings.model import PreprocessSettings

_LEAST_CONTRAST = 32  # below this a picture is blank paper, whose grain must not become ink


def count_frames(width: int, stride: int) -> int:
    return -(-width // stride)


def _ink_values(image: Gray, method: str) -> NDArray[np.float32]:
    """The network's input value for each of the 256 grey levels; ink is positive."""
    levels = np.arange(256, dtype=np.float32)
    if method == "standard":
        mean, deviation = (float(figure[0, 0]) for figure in cv2.meanStdDev(image))
        return (mean - levels) / max(deviation, 1.0)
    if method == "contrast":
        darker = np.cumsum(cv2.calcHist([image], [0], None, [256], [0, 256])) / image.size
        ink, paper = np.searchsorted(darker, [0.01, 0.7]).tolist()
        return np.clip((paper - levels) / max(paper - ink, _LEAST_CONTRAST), 0, 1.25)
    return np.asarray((WHITE - levels) / WHITE)


def stack_lines(
    images: Sequence[Gray], settings: PreprocessSettings, stride: int
) -> tuple[NDArray[np.float32], NDArray[np.int64]]:
    """Returns the batch (lines × 1 × height × width) and each line's own number of frames."""
    frames = np.array([count_frames(image.shape[1], stride) for image in images], np.int64)
    width = int(frames.max()) * stride
    batch = np.empty((len(images), 1, images[0].shape[0], width), np.float32)
    for row, image in zip(batch[:, 0], images, strict=True):
        values, end = _ink_values(image, settings.normalize), image.shape[1]
        row[:, :end] = cv2.LUT(image, values)
        row[:, end:] = row[:, end - 1 : end] if settings.padding == "edge" else values[image.max()]
    return batch, frames
