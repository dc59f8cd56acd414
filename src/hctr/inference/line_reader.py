"""Reading with a line network, and choosing between the two ways to find a page's lines for it."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np

from hctr.data.preprocess import prepare_line
from hctr.decoding.greedy import decode_greedy, evidence
from hctr.decoding.lattice import Lattice
from hctr.errors import DataError
from hctr.imaging.loading import check_line_shape
from hctr.inference.line_views import column_views, strip_views
from hctr.inference.orientation import runs_down
from hctr.inference.page_layout import find_layout
from hctr.inference.reader import DetectedLine, Finish, Reader
from hctr.pages.bands import Band
from hctr.pages.finder import find_lines
from hctr.pages.strips import cut_strip
from hctr.pages.turning import Turn
from hctr.records import Gray, PageImage

_SURE = 0.85  # evidence for each character, which is a mean probability of 0.925
_EQUALLY_LEGIBLE, _LINE_COST = 0.8, 0.2
_FAINT_BAND, _CLEAR_BAND = 0.5, 0.85
_LONGEST_MARK = 3  # characters
_PLAIN = 0.8  # the share of pixels that equal their neighbour
_HIGHEST_MATCH = 1.3  # a higher box holds a curve, or two lines


class Engine(Protocol):
    """Runs a line network."""

    @property
    def stride(self) -> int: ...

    @property
    def processes(self) -> int: ...

    def run(self, lines: Iterable[Gray], finish: Finish) -> Iterator[Lattice]:
        """In order. `finish` shrinks each line's frames × classes as soon as they exist."""


class _Strip(NamedTuple):
    band: Band
    image: Gray
    is_vertical: bool = False


class _Found(NamedTuple):
    """What one finder cut out of a page, and what was read in it."""

    strips: list[_Strip]
    lines: list[DetectedLine]
    errors: list[str]


@dataclass(frozen=True, kw_only=True)
class LineReader(Reader):
    engine: Engine

    @property
    def processes(self) -> int:
        return self.engine.processes

    def _run(self, lines: Iterable[Gray]) -> Iterator[tuple[Lattice, float]]:
        widths = deque[int]()

        def prepared() -> Iterator[Gray]:
            for line in lines:
                line = prepare_line(line, self.height, self.preprocess)
                widths.append(line.shape[1])
                yield line

        for lattice in self.engine.run(prepared(), self._finish):
            yield lattice, self.engine.stride / widths.popleft() / lattice.squeeze

    def detect(
        self, image: PageImage, bands: Sequence[Band] | None = None, errors: list[str] | None = None
    ) -> list[DetectedLine]:
        if bands is not None:
            return self._read([_Strip(band, cut_strip(image, band)) for band in bands], errors)
        if self.finder in (None, "classical"):
            found = self._found(_classical_strips(image, Turn.of(image, 0)))
        else:
            layout = find_layout(image)
            strips = [_Strip(x, cut_strip(image, x), own) for x, own in layout.lines]
            if self.finder == "auto" and _is_plain(image):
                exact = _classical_strips(image, layout.upright)
                strips = [_exact_match(strip, exact) or strip for strip in strips]
            found = self._found(strips)
            found = found._replace(lines=[line for line in found.lines if not _is_mark(line)])
            if self.finder == "auto" and not _is_beyond_doubt(found):
                found = self._better_of(found, image, layout.upright)
        if errors is not None:
            errors += found.errors
        return found.lines

    def _better_of(self, found: _Found, image: PageImage, upright: Turn) -> _Found:
        """The detector's lines, or the classical finder's on the page turned as they say or not."""
        turns = dict.fromkeys([upright, Turn.of(image, 0)])
        rival = max((self._found(_classical_strips(image, own)) for own in turns), key=_evidence)
        columns = [strip.image for strip in found.strips if strip.is_vertical]
        lower, higher = sorted(map(_evidence, (found, rival)))
        if 2 * len(columns) > len(found.strips) and lower > _EQUALLY_LEGIBLE * higher:
            return found if runs_down([strip.image for strip in rival.strips], columns) else rival
        return rival if _evidence(rival) > max(0, _evidence(found)) else found

    def _found(self, strips: list[_Strip]) -> _Found:
        errors: list[str] = []
        lines = [line for line in self._read(strips, errors) if not line.prediction.is_blank]
        return _Found(strips, lines, errors)

    def _read(self, strips: list[_Strip], errors: list[str] | None) -> list[DetectedLine]:
        readable = []
        for number, strip in enumerate(strips, start=1):
            try:
                check_line_shape(strip.image, f"line {number}")
                readable.append(strip)
            except DataError as error:
                if errors is not None:
                    errors.append(str(error))
        predictions = self._predict_best(
            (column_views if strip.is_vertical else strip_views)(strip.image, self.keeps_rules)
            for strip in readable
        )
        return [
            DetectedLine(strip.band, strip.image.shape[1], own, strip.is_vertical)
            for strip, own in zip(readable, predictions, strict=True)
        ]


def _classical_strips(page: PageImage, turn: Turn) -> list[_Strip]:
    lines = find_lines(turn.apply(page))
    return [_Strip(Band.of_corners(line.outline).moved(turn.back), line.image) for line in lines]


def _is_plain(page: PageImage) -> bool:
    """Whether its paper has no grain, as in a screenshot or a cleaned scan."""
    return bool((page[::4, 1:] == page[::4, :-1]).mean() > _PLAIN)


def _exact_match(strip: _Strip, exact: list[_Strip]) -> _Strip | None:
    """The same line as cut along its ink, which a detector's band can clip or pad."""
    band = strip.band
    for other in () if strip.is_vertical else exact:
        is_as_high = 0.5 < other.band.height / band.height < _HIGHEST_MATCH
        ends = (other.band.middle[[0, -1]] - band.middle[[0, -1]]) / band.height
        along = ends @ (np.cos(band.angle), np.sin(band.angle)) * (-1, 1)
        across = ends @ (-np.sin(band.angle), np.cos(band.angle))
        if is_as_high and (np.abs(across) < 0.4).all() and ((along > -0.7) & (along < 2)).all():
            return other._replace(band=replace(other.band, score=band.score))
    return None


def _characters(line: DetectedLine) -> int:
    return len(decode_greedy(line.prediction.lattice))


def _is_mark(line: DetectedLine) -> bool:
    """An icon or a blot: the less sure the detector was, the surer its reading has to be."""
    band, own, characters = line.band, evidence(line.prediction.lattice), _characters(line)
    if band.score < _FAINT_BAND:
        return own < _SURE * max(2, characters)
    is_short = band.length < (_LONGEST_MARK + 1) * band.height
    return is_short and (not characters or (band.score < _CLEAR_BAND and own < characters / 2))


def _evidence(found: _Found) -> float:
    """A line costs a little, so that of two equal readings the less broken one wins."""
    return sum(evidence(line.prediction.lattice) - _LINE_COST for line in found.lines)


def _is_beyond_doubt(found: _Found) -> bool:
    """Whole lines, surely read. Columns and scattered characters may be rows that are set wide."""
    characters = sum(map(_characters, found.lines))
    in_rows = sum(n for x in found.lines if not x.is_vertical and (n := _characters(x)) > 2)
    return in_rows > 0.9 * characters and _evidence(found) > _SURE * characters
