"""Random paper under a line: what cleaning leaves of rules, shadows and the neighbouring lines."""

import cv2
import numpy as np

from hctr.imaging.crop_and_scale import WIDEST_REMAP, paper_grey, resize
from hctr.records import Gray

_CHANCE = 0.08  # of each change, at a strength of 1


def vary_paper(line: Gray, other: Gray, strength: float, rng: np.random.Generator) -> Gray:
    """Keeps the image's size. `other` is any line, whose strokes may reach in."""
    has_neighbours, has_rules, has_walls, has_shadow = rng.random(4) < _CHANCE * strength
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
