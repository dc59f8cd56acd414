"""Which way a page's writing runs, judged by which way the pretrained recogniser can read it.

The user's model is not asked, since one that was trained on other writing is unsure every way.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hctr.decoding.greedy import decode_greedy, evidence
from hctr.decoding.lattice import Lattice
from hctr.imaging.clean_line import clean_line
from hctr.imaging.columns import unstack, without_gaps
from hctr.imaging.crop_and_scale import scale_to_height
from hctr.inference.onnx_engine import INPUT
from hctr.inference.onnx_session import shared_session
from hctr.inference.pretrained_graph import HEIGHT, recognizer_graph
from hctr.pages.bands import Band
from hctr.pages.strips import cut_strip
from hctr.records import Gray, PageImage

_PROBES, _PROBE_LENGTH = 5, 7  # the last in line heights
_CLEAR = 4.0  # characters' worth of evidence that settles a question
_GRID_PROBES, _BLURRED_HEIGHT, _SPACING_WEIGHT = 10, 20, 0.2
_SAME_WAY = np.radians(25)


class Orientation(NamedTuple):
    angle: float = 0.0
    """In which the writing runs: radians, clockwise from the right."""
    is_vertical: bool = False
    """Whether it is columns of characters, which stand upright when they run down."""


def _lattice(line: Gray) -> Lattice:
    pixels = scale_to_height(np.ascontiguousarray(line), HEIGHT)
    pixels = np.pad(pixels, ((0, 0), (0, max(0, HEIGHT - pixels.shape[1]))), "edge")
    ink = 1 - pixels[None, None] / np.float32(255)
    (scores,) = shared_session(recognizer_graph(int8=True)).run(None, {INPUT: ink})
    return Lattice.of(scores[0], with_candidates=False, are_scores=True)


def _legibility(line: Gray) -> float:
    return evidence(_lattice(line))


def runs_down(rows: Sequence[Gray], columns: Sequence[Gray]) -> bool:
    """For characters in a grid, which are legible both ways. The columns lie turned to the left.

    The recogniser knows some language: once they are blurred, it is surer of them in their order.
    """

    across, down = (
        [line.image for line in map(clean_line, strips[:_GRID_PROBES]) if line]
        for strips in (rows, columns)
    )
    if not (across and down):
        return bool(down)
    # Characters also lie closer along a line than from one line to the next, and rows are commoner.
    spacing = _SPACING_WEIGHT * (_gap_share(down) - _gap_share(across) / 2)
    upright = [unstack(np.rot90(lying, -1)) for lying in down]
    return _sureness(upright) > (1 + spacing) * _sureness(across)


def _gap_share(lines: Sequence[Gray]) -> float:
    return float(np.median([1 - without_gaps(line).size / line.size for line in lines]))


def _sureness(lines: Sequence[Gray]) -> float:
    blurred = (scale_to_height(without_gaps(line), _BLURRED_HEIGHT) for line in lines)
    doubts = [1.00001 - x.probability for line in blurred for x in decode_greedy(_lattice(line))]
    return float(-np.log(doubts or 1).mean())


def find_orientation(page: PageImage, bands: Sequence[Band]) -> Orientation:
    lines = sorted(
        (band for band in bands if band.length > 1.5 * band.height), key=lambda x: -x.length
    )
    if not lines:
        return Orientation()
    angle = _main_angle(lines)
    lines = [band for band in lines if abs(np.sin(band.angle - angle)) < np.sin(_SAME_WAY)]
    is_level = abs(angle) < np.pi / 4
    # Upright lines, or columns that run down, are what most pages hold.
    lead, strips = _CLEAR / 4, []
    for band in lines[:_PROBES]:
        share = min(1.0, _PROBE_LENGTH * band.height / band.length) / 2
        band = band if np.cos(band.angle - angle) > 0 else band.reversed()
        if line := clean_line(cut_strip(page, band.part(0.5 - share, 0.5 + share, 4)), True):
            strips.append((line.image, forward := _legibility(line.image)))
            lead += forward - (0 if forward > _CLEAR else _legibility(np.rot90(line.image, 2)))
        if abs(lead) > 2 * _CLEAR:
            break
    if lead < 0:
        angle += np.pi
        strips = [(np.rot90(x, 2), _legibility(np.rot90(x, 2))) for x, _ in strips]
    # It reads a column that lies on its side as well as a line. Only the column reads unstacked.
    lead = -_CLEAR / 4 if is_level or lead < 0 else 0
    for strip, as_it_lies in strips:
        lead += _legibility(unstack(np.rot90(strip, -1))) - max(0.0, as_it_lies) / 2
        if abs(lead) > _CLEAR / 2:
            break
    return Orientation(angle, lead > 0)


def _main_angle(bands: Sequence[Band]) -> float:
    """That of most of the writing, from -45° to 135°."""
    doubled = np.exp(2j * np.array([band.angle for band in bands]))
    weights = np.array([band.length / band.height - 1 for band in bands])
    agree = np.abs(np.angle(doubled / doubled[:, None])) < 2 * _SAME_WAY
    most = agree[np.argmax(agree @ weights)]
    angle = float(np.angle((doubled * weights)[most].sum())) / 2
    return angle + np.pi if angle < -np.pi / 4 else angle
