"""Random changes of shape and ink that leave a line's text the same."""

import cv2
import numpy as np

from hctr.imaging.crop_and_scale import WIDEST_REMAP, paper_grey
from hctr.imaging.loading import WHITE
from hctr.records import Gray
from hctr.settings.model import AugmentSettings

_GREYS = np.linspace(0, 1, 256)
_PEN = np.ones((2, 2), np.uint8)


def augment(image: Gray, settings: AugmentSettings, rng: np.random.Generator) -> Gray:
    """Keeps the image's size, so that a batch stays as even as it was planned."""
    if settings.geometry and image.shape[1] <= WIDEST_REMAP:
        image = distort(image, settings.geometry, rng)
    if settings.ink:
        image = vary_ink(image, settings.ink, rng)
    return image


def distort(image: Gray, strength: float, rng: np.random.Generator) -> Gray:
    """Slant, slope, size and a smooth warp about as fine as a character's parts, in one pass."""
    height, width = image.shape
    rows, columns = 4, max(2, round(4 * width / height))
    warp = rng.normal(0, 0.025 * strength * height * rng.random() ** 0.5, (rows, columns, 2))
    x, y = np.arange(width) - width / 2, np.arange(height) - height / 2
    slant, slope, shift, size = strength * rng.uniform(-1, 1, 4)
    # Zooming out a little more often than in keeps strokes inside the image.
    zoom = 1 + 0.03 * strength + 0.1 * size
    field = cv2.resize(warp.astype(np.float32), (width, height), interpolation=cv2.INTER_CUBIC)
    across = (x * (1 + 0.25 * abs(slant) * height / width) + width / 2).astype(np.float32)
    down = (y * zoom + height * (0.5 + 0.04 * shift)).astype(np.float32)
    map_x = field[..., 0] + across + (0.25 * slant * y).astype(np.float32)[:, None]
    map_y = field[..., 1] + down[:, None] + (0.1 * slope * height * x / width).astype(np.float32)
    paper = paper_grey(image)
    return np.asarray(cv2.remap(image, map_x, map_y, cv2.INTER_LINEAR, borderValue=(paper,)))


def vary_ink(image: Gray, strength: float, rng: np.random.Generator) -> Gray:
    """Pen width, darkness, focus and grain."""
    pen = min(max(strength * rng.uniform(-0.5, 0.7), -0.7), 1)
    other_pen = cv2.erode(image, _PEN) if pen > 0 else cv2.dilate(image, _PEN)
    varied = cv2.addWeighted(other_pen, abs(pen), image, 1 - abs(pen), 0)
    gamma = np.exp(strength * rng.uniform(-0.4, 0.5))
    varied = cv2.LUT(varied, (WHITE * _GREYS**gamma).round().astype(np.uint8))
    if rng.random() < 0.15 * strength:
        varied = cv2.GaussianBlur(varied, (0, 0), rng.uniform(0.4, 0.9))
    if rng.random() < 0.15 * strength:
        grain = rng.integers(0, rng.integers(4, 24), image.shape, np.uint8)
        varied = cv2.subtract(varied, grain)
    return np.asarray(varied)
