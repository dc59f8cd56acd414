"""From line images to one padded batch, in training and reading."""

from collections.abc import Sequence

import cv2
import numpy as np
from numpy.typing import NDArray

from hctr.imaging.crop_and_scale import WIDEST_REMAP, paper_grey, scale_to_height
from hctr.imaging.loading import WHITE
from hctr.imaging.paper import pixels_up_to
from hctr.records import Gray
from hctr.settings.model import PreprocessSettings

LEVELLING_HEIGHT = 1.5  # times the network's
_DEVIATIONS = 4.4  # of the ink from its middle, that a levelled line is high
_LEAST_CONTRAST = 32  # below this an image is blank paper, whose grain must not become ink


def count_frames(width: int, stride: int) -> int:
    return -(-width // stride)


def prepare_line(image: Gray, height: int, settings: PreprocessSettings) -> Gray:
    image = level_line(image, height) if settings.level else image
    image = image if settings.enlarge else padded_to(image, height)
    return scale_to_height(image, height, settings.stretch)


def padded_to(image: Gray, height: int) -> Gray:
    """A lower line gets paper above and below."""
    if (lack := height - len(image)) <= 0:
        return image
    return np.pad(image, ((lack // 2, lack - lack // 2), (0, 0)), constant_values=paper_grey(image))


def common_frames(frames: int) -> int:
    """At most an eighth more, and one of few values: kernels are made and kept for each shape."""
    return -(-frames // frame_step(frames)) * frame_step(frames)


def frame_step(frames: int) -> int:
    return 1 << max(0, frames.bit_length() - 4)


def level_line(image: Gray, height: int) -> Gray:
    """Straightens the line along the middle of its ink, and cuts it to the ink's usual height.

    A crop is as high as its slope and its longest strokes make it. Levelled, characters fill more
    of a network's `height`, and are about the same size in every line.
    """
    image = scale_to_height(image, round(LEVELLING_HEIGHT * height))
    rows = np.arange(len(image), dtype=np.float32)
    ink = cv2.LUT(image, (2 * _ink_values(image, "contrast") - 0.6).clip(0, 1))  # less the grain
    moments = np.stack([np.ones_like(rows), rows, rows * rows]) @ ink
    if moments[0].sum() < 1 or image.shape[1] > WIDEST_REMAP:
        return image
    window = (3 * len(rows) | 1, 1)
    mass, weighted = cv2.blur(cv2.blur(moments[:2], window), window)
    middle = (weighted + 0.005 * len(rows)) / (mass + 0.01)
    spread = moments[2] - 2 * middle * moments[1] + middle**2 * moments[0]
    variance = spread.sum() / moments[0].sum()
    kept = int(np.clip(_DEVIATIONS * max(variance, 0) ** 0.5, 0.5 * len(rows), 1.1 * len(rows)))
    from_y = middle + np.arange(kept, dtype=np.float32)[:, None] - np.float32(kept / 2)
    from_x = np.tile(np.arange(image.shape[1], dtype=np.float32), (kept, 1))
    paper = paper_grey(image)
    return np.asarray(cv2.remap(image, from_x, from_y, cv2.INTER_LINEAR, borderValue=(paper,)))


def _ink_values(image: Gray, method: str) -> NDArray[np.float32]:
    """The network's input value for each of the 256 grey levels; ink is positive."""
    levels = np.arange(256, dtype=np.float32)
    if method == "standard":
        mean, deviation = (float(figure[0, 0]) for figure in cv2.meanStdDev(image))
        return (mean - levels) / max(deviation, 1.0)
    if method == "contrast":
        darker = pixels_up_to(image) / image.size
        ink, paper = np.searchsorted(darker, [0.01, 0.7]).tolist()
        return np.clip((paper - levels) / max(paper - ink, _LEAST_CONTRAST), 0, 1.25)
    return np.asarray((WHITE - levels) / WHITE)


def stack_lines(
    images: Sequence[Gray], settings: PreprocessSettings, stride: int, few_shapes: bool = False
) -> tuple[NDArray[np.float32], NDArray[np.int64]]:
    """Returns the batch (lines × 1 × height × width) and each line's own number of frames."""
    frames = np.array([count_frames(image.shape[1], stride) for image in images], np.int64)
    width = (common_frames(int(frames.max())) if few_shapes else int(frames.max())) * stride
    batch = np.empty((len(images), 1, images[0].shape[0], width), np.float32)
    for row, image in zip(batch[:, 0], images, strict=True):
        values, end = _ink_values(image, settings.normalize), image.shape[1]
        row[:, :end] = cv2.LUT(image, values)
        row[:, end:] = row[:, end - 1 : end] if settings.padding == "edge" else values[image.max()]
    return batch, frames
