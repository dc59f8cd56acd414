"""Random changes of shape, ink and paper that leave a line's text the same."""

import cv2
import numpy as np

from hctr.imaging.crop_and_scale import WIDEST_REMAP, paper_grey, resize
from hctr.imaging.loading import WHITE
from hctr.records import Gray
from hctr.settings.model import AugmentSettings

_GREYS = np.linspace(0, 1, 256)
_PEN = np.ones((2, 2), np.uint8)
_PAPER_CHANCE = 0.08  # of each change, at a strength of 1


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


def vary_paper(line: Gray, other: Gray, strength: float, rng: np.random.Generator) -> Gray:
    """What cleaning leaves of rules, shadows and neighbours such as `other`. Keeps the size."""
    has_neighbours, has_rules, has_walls, has_shadow = rng.random(4) < _PAPER_CHANCE * strength
    if has_neighbours:
        line = _with_neighbours(line, other, rng)
    if has_rules or has_walls:
        line = np.minimum(line, _ruling(line, has_rules, has_walls, rng))
    return _shaded(line, rng) if has_shadow and line.shape[1] <= WIDEST_REMAP else line


def empty_paper(like: Gray, rng: np.random.Generator) -> Gray:
    """For a line whose text is empty."""
    paper = np.full_like(like, paper_grey(like))
    paper = np.minimum(paper, _ruling(paper, rng.random() < 0.7, rng.random() < 0.5, rng))
    grain = rng.integers(0, rng.integers(1, 30), like.shape, np.uint8)
    return np.asarray(cv2.subtract(paper, grain))


def _with_neighbours(line: Gray, other: Gray, rng: np.random.Generator) -> Gray:
    height, width = line.shape
    above, below = (rng.uniform(-0.05, 0.14, 2).clip(0) * height).astype(int)
    inner = resize(line, width, height - above - below)
    line = np.pad(inner, ((above, below), (0, 0)), constant_values=paper_grey(line))
    strokes = np.roll(resize(other, width, height), rng.integers(width), axis=1)
    line[:above] = np.minimum(line[:above], strokes[height - above :])
    line[height - below :] = np.minimum(line[height - below :], strokes[:below])
    return line


def _ruling(line: Gray, has_rules: bool, has_walls: bool, rng: np.random.Generator) -> Gray:
    """Both together make a box, a row of cells or squared paper."""
    (height, width), ruling = line.shape, np.full_like(line, 255)
    shade, thickness = int(rng.uniform(0.1, 0.85) * paper_grey(line)), max(1, round(height / 48))
    pitch = height * rng.uniform(0.45, 1.3)
    ends: list[tuple[float, ...]] = []
    if has_rules:
        rise, bottom = rng.normal(0, 0.04 * height), height * rng.uniform(0.85, 1)
        ends += [(0, y, width, y + rise) for y in np.arange(bottom, -1, -pitch)]
    if has_walls:
        places = np.arange(rng.uniform(0, pitch), width, pitch)
        ends += [(x, 0, x, height) for x in (places if rng.random() < 0.7 else (1, width - 2))]
    for x0, y0, x1, y1 in np.array(ends).reshape(-1, 4).round().astype(int).tolist():
        cv2.line(ruling, (x0, y0), (x1, y1), (shade,), thickness, cv2.LINE_AA)
    return ruling


def _shaded(line: Gray, rng: np.random.Generator) -> Gray:
    steps = rng.uniform(rng.uniform(0.65, 0.9), 1, (2, rng.integers(2, 7))).astype(np.float32)
    return np.asarray(line * cv2.resize(steps, line.shape[::-1]), np.uint8)
