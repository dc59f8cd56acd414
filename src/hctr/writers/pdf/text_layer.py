"""Placing each character of a reading on its ink.

Text extractors break a line wherever its baseline leaves the level, and then mix the pieces up. So
a line that slopes or bends keeps one level baseline, and its characters take fonts whose glyphs
lie as far above or below it as the ink does. Only a steep line is really turned.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from hctr.alphabet import is_cjk
from hctr.layout.bands import Band, Points, along
from hctr.records import PageLine
from hctr.writers.parts import band_of_line
from hctr.writers.pdf.fonts import WIDTH_STEPS

_RISE_STEP, _LARGEST_RISE = 0.125, 2.5  # in line heights
# Extractors drop a letter that is close to its like, and a space that is narrow.
_NARROWEST, _NARROWEST_SPACE = 0.12, 0.3
_SAMPLES = np.linspace(0, 1, 200)


class Run(NamedTuple):
    """Characters that are set in one go. Places are in pixels of the page."""

    text: str
    widths: list[int]
    """In `WIDTH_STEPS` to a line's height."""
    origin: Points
    axes: Points
    """Forward and up, each as long as the line is high."""
    rise: float
    """Of its middle above the baseline, in line heights."""


def place_lines(lines: Sequence[PageLine]) -> Iterator[list[Run]]:
    pairs = [(line, band_of_line(line)) for line in lines if line.text.strip()]
    blocks = defaultdict(list)
    for line, band in pairs:
        blocks[line.block, line.cell, _quarter(band)].append(band)
    for line, band in pairs:
        yield _place(line, band, blocks[line.block, line.cell, _quarter(band)])


def _quarter(band: Band) -> int:
    return round(band.angle / (np.pi / 2)) % 4


def _place(line: PageLine, band: Band, block: list[Band]) -> list[Run]:
    forward = np.array([(1, 0), (0, 1), (-1, 0), (0, -1)], float)[_quarter(band)]
    up, height = forward[::-1] * (1, -1), band.height
    edges = along(band.middle, _edges(line, band))
    middles = (edges[:-1] + edges[1:]) / 2 @ up
    # Where the line would cross its block's middle, so that a short one keeps its turn.
    ends = np.array([own.middle[[0, -1]] for own in block])
    run = (ends[:, 1] - ends[:, 0]).sum(axis=0)
    offset = (ends.mean(axis=(0, 1)) - edges.mean(axis=0)) @ forward
    level, rises = 0.0, None
    for level in (middles.mean() + offset * (run @ up) / max(run @ forward, 1), middles.mean()):
        if np.abs(middles - level).max() < _LARGEST_RISE * height:
            rises = (middles - level) / height
            break
    # pdfium cannot tell which way a lone character runs, so they go in pairs at least.
    starts = list(range(0, max(1, len(line.text) - 1), 2))
    pairs = list(pairwise([*starts, len(line.text)]))
    if rises is None:
        return [_run(line.text, edges, *pair, height, 0) for pair in pairs]
    runs, origins = [], np.outer(edges @ forward, forward) + level * up
    for steps, group in groupby(pairs, lambda x: round(rises[slice(*x)].mean() / _RISE_STEP)):
        own = list(group)
        runs.append(_run(line.text, origins, own[0][0], own[-1][1], height, steps * _RISE_STEP))
    return runs


def _run(text: str, edges: Points, start: int, end: int, height: float, rise: float) -> Run:
    reached = np.linalg.norm(edges[start : end + 1] - edges[start], axis=1)
    widths = np.diff(np.round(reached / height * WIDTH_STEPS)).clip(1).astype(int)
    # Stretched a little, so that it ends just where the next one starts.
    forward = (edges[end] - edges[start]) * WIDTH_STEPS / widths.sum()
    forward = forward if forward.any() else np.array([1.0, 0])  # an outline without length
    up = forward[::-1] * (1, -1) * height / np.hypot(*forward)
    return Run(text[start:end], widths.tolist(), edges[start], np.array([forward, up]), rise)


def _edges(line: PageLine, band: Band) -> Points:
    """Where each character starts and the last ends, in shares of the band's length.

    They leave no gaps, which an extractor would take for spaces.
    """
    if [own.text for own in line.characters] != list(line.text) or not band.length:
        widths = np.cumsum([0, *(2 if is_cjk(x) else 1 for x in line.text)])
        return np.asarray(widths / widths[-1])
    boxes, middle = (
        np.array([own.box for own in line.characters], float),
        along(band.middle, _SAMPLES),
    )
    centres, sides = (boxes[:, :2] + boxes[:, 2:]) / 2, boxes[:, 2:] - boxes[:, :2]
    nearest = np.linalg.norm(centres[:, None] - middle, axis=2).argmin(axis=1)
    tangents = np.gradient(middle, axis=0)[nearest]
    tangents /= np.linalg.norm(tangents, axis=1, keepdims=True).clip(1e-9)
    places = _SAMPLES[nearest] * band.length + ((centres - middle[nearest]) * tangents).sum(axis=1)
    # The box around a character that is turned is wider than the character.
    slant = np.abs(tangents)
    widths = ((sides.sum(axis=1) / slant.sum(axis=1).clip(1)) - band.height).clip(0)
    starts, ends = places - widths / 2, places + widths / 2
    edges = np.array([starts[0], *(ends[:-1] + starts[1:]) / 2, ends[-1]]).clip(0)
    least = [_NARROWEST_SPACE if x.isspace() else _NARROWEST for x in line.text]
    room = np.cumsum([0, *least]) * band.height
    edges = np.maximum.accumulate(edges - room) + room
    return np.asarray(edges / max(band.length, edges[-1]))
