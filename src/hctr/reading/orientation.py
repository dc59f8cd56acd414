"""Which way a page's writing runs, judged by which way the pretrained recogniser can read it.

The user's model is not asked, since one that was trained on other writing is unsure every way.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from hctr.bundle.outside_weights import RECOGNIZER
from hctr.decoding.greedy import decode_greedy, evidence
from hctr.decoding.lattice import Lattice
from hctr.engines.onnx_engine import OnnxEngine
from hctr.engines.pretrained_graph import recognizer_graph
from hctr.imaging.clean_line import clean_line
from hctr.imaging.columns import unstack, without_gaps
from hctr.imaging.crop_and_scale import scale_to_height
from hctr.layout.bands import Band
from hctr.layout.strips import cut_strip
from hctr.records import Gray, PageImage

QUARTER = np.pi / 2
_PROBES, _PROBE_LENGTH = 5, 7  # lines, and heights of each: the longest few tell enough
_PROBE_HEIGHT = 64  # pixels
_CLEAR = 4.0  # characters' worth of evidence that settles a question
_SAME_WAY = np.radians(25)  # within which lines belong to the page's main writing
_GRID_PROBES = 10  # a grid's two readings differ little, so it takes more lines
_BLURRED_HEIGHT = 20  # pixels, at which the recogniser has to lean on its language
_SPACING_WEIGHT = 0.2  # spacing only tips a near tie


class Orientation(NamedTuple):
    angle: float = 0.0
    """In which the writing runs: radians, clockwise from the right."""
    is_vertical: bool = False
    """Whether it is columns of characters, which stand upright when they run down."""
    sureness: float = 1.0
    """The mean probability of the characters in its trial readings."""

    @property
    def quarters_and_skew(self) -> tuple[int, float]:
        """By which the page is turned: right angles, and the radians that are left."""
        angle = self.angle - self.is_vertical * QUARTER
        return round(angle / QUARTER) % 4, angle - round(angle / QUARTER) * QUARTER


@dataclass
class Judge:
    """Makes the trial readings. A reader that runs the pretrained model hands it its engine."""

    engine: OnnxEngine | None = None

    def lattice(self, line: Gray, squeeze: float = 1) -> Lattice:
        self.engine = self.engine or OnnxEngine(recognizer_graph(True), RECOGNIZER.preprocess)
        pixels = scale_to_height(np.ascontiguousarray(line), RECOGNIZER.height, squeeze)
        pixels = np.pad(pixels, ((0, 0), (0, max(0, len(pixels) - pixels.shape[1]))), "edge")
        ink = np.asarray(1 - pixels[None, None] / np.float32(255), np.float32)
        return self.engine.run_pixels(ink, partial(Lattice.of, depth=None))[0]

    def __call__(self, line: Gray, squeeze: float = 1) -> float:
        return evidence(self.lattice(line, squeeze))


def runs_down(rows: Sequence[Gray], columns: Sequence[Gray], judge: Judge) -> bool:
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
    return _sureness(upright, judge) > (1 + spacing) * _sureness(across, judge)


def _gap_share(lines: Sequence[Gray]) -> float:
    return float(np.median([1 - without_gaps(line).size / line.size for line in lines]))


def _sureness(lines: Sequence[Gray], judge: Judge) -> float:
    blurred = (scale_to_height(without_gaps(line), _BLURRED_HEIGHT) for line in lines)
    doubts = [1.00001 - x.probability for own in blurred for x in decode_greedy(judge.lattice(own))]
    return float(-np.log(doubts or 1).mean())


def find_orientation(page: PageImage, bands: Sequence[Band], judge: Judge) -> Orientation:
    lines = sorted(
        (band for band in bands if band.length > 1.5 * band.height), key=lambda x: -x.length
    )
    if not lines:
        return Orientation()
    angle = main_angle(lines)
    lines = [band for band in lines if abs(np.sin(band.angle - angle)) < np.sin(_SAME_WAY)]
    is_level = abs(angle) < np.pi / 4
    # Upright lines, or columns that run down, are what most pages hold.
    lead, strips, squeeze = _CLEAR / 4, [], RECOGNIZER.squeeze
    for band in lines[:_PROBES]:
        share = min(1.0, _PROBE_LENGTH * band.height / band.length) / 2
        band = band if np.cos(band.angle - angle) > 0 else band.reversed()
        strip = cut_strip(page, band.part(0.5 - share, 0.5 + share, 4), _PROBE_HEIGHT)
        if line := clean_line(strip, True):
            strips.append((line.image, lattice := judge.lattice(line.image, squeeze)))
            forward = evidence(lattice)
            lead += forward - (0 if forward > _CLEAR else judge(np.rot90(line.image, 2), squeeze))
        if abs(lead) > 1.75 * _CLEAR:
            break
    if lead < 0:
        angle += np.pi
        strips = [(np.rot90(x, 2), judge.lattice(np.rot90(x, 2), squeeze)) for x, _ in strips]
    # It reads a column that lies on its side as well as a line. Only the column reads unstacked.
    lead = -_CLEAR / 4 if is_level or lead < 0 else 0
    for strip, as_it_lies in strips:
        lead += judge(unstack(np.rot90(strip, -1)), squeeze) - max(0.0, evidence(as_it_lies)) / 2
        if abs(lead) > _CLEAR / 2:
            break
    sureness = [peak.probability for _, own in strips for peak in decode_greedy(own)]
    return Orientation(angle, lead > 0, 1.0 if lead > 0 else float(np.mean(sureness or 1)))


def main_angle(bands: Sequence[Band]) -> float:
    """That of most of the writing, from -45° to 135°."""
    doubled = np.exp(2j * np.array([band.angle for band in bands]))
    weights = np.array([band.length / band.height - 1 for band in bands])
    agree = np.abs(np.angle(doubled / doubled[:, None])) < 2 * _SAME_WAY
    most = agree[np.argmax(agree @ weights)]
    angle = float(np.angle((doubled * weights)[most].sum())) / 2
    return angle + np.pi if angle < -np.pi / 4 else angle
