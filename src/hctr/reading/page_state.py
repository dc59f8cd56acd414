"""A page on its way through the steps of the pipeline."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hctr.errors import DataError
from hctr.imaging.loading import check_line_shape
from hctr.layout.bands import Band, Points
from hctr.layout.coloured_ink import Layer
from hctr.layout.finder import find_lines
from hctr.layout.strips import HIGHEST_STRIP
from hctr.layout.tables import Grid
from hctr.layout.turning import Turn
from hctr.reading.line_views import column_views, strip_views
from hctr.reading.orientation import Judge
from hctr.reading.predictor import Prediction, Predictor
from hctr.records import Gray, PageImage, Role

_HIGHEST_MATCH = 1.3  # a higher box holds a curve, or two lines


class Strip(NamedTuple):
    """A line as it is cut out of its page: its band, straightened."""

    band: Band
    image: Gray
    is_vertical: bool = False
    cell: tuple[int, int] | None = None
    """The places of its table among the page's, and of its cell in that."""

    def matches(self, exact: "Strip") -> bool:
        """Whether the classical finder's strip, which is cut along the ink, has the same line."""
        band, other = self.band, exact.band
        if self.is_vertical or self.cell or not 0.5 < other.height / band.height < _HIGHEST_MATCH:
            return False
        ends = (other.middle[[0, -1]] - band.middle[[0, -1]]) / band.height
        along = ends @ (np.cos(band.angle), np.sin(band.angle)) * (-1, 1)
        across = ends @ (-np.sin(band.angle), np.cos(band.angle))
        return bool((np.abs(across) < 0.4).all() and ((along > -0.7) & (along < 2)).all())


class DetectedLine(NamedTuple):
    band: Band
    width: float
    """Of its strip."""
    prediction: Prediction
    is_vertical: bool = False
    cell: tuple[int, int] | None = None
    is_note: bool = False


class FoundTable(NamedTuple):
    grid: Grid
    """On the upright page."""
    strips: list[Strip]


class Aside(NamedTuple):
    """What is not the page's own text, with as much of it as is legible."""

    role: Role
    outline: Points
    lines: list[DetectedLine]


@dataclass
class PageState:
    image: PageImage
    predictor: Predictor
    judge: Judge
    upright: Turn
    """Sets the page upright, and reduces it if its writing is larger than `line_height`."""
    bands: Sequence[Band] = ()
    """Once the page is oriented, they lie on `turned`."""
    line_height: int = HIGHEST_STRIP
    runs_down: bool = False
    """Whether its writing is in columns."""
    is_crowded: bool = False
    strips: list[Strip] = field(default_factory=list)
    places: list[tuple[Band, int]] = field(default_factory=list)
    """On `turned`, each line, passage or table in order, with the number of its strips."""
    lines: list[DetectedLine] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)
    """Of lines that cannot be read."""
    layers: list[Layer] = field(default_factory=list)
    """The coloured ink that was taken off its image."""
    asides: list[Aside] = field(default_factory=list)
    tables: list[FoundTable] = field(default_factory=list)
    _classical: dict[Turn, list[Strip]] = field(default_factory=dict)
    _read: dict[int, tuple[Gray, Prediction]] = field(default_factory=dict)

    @cached_property
    def turned(self) -> PageImage:
        return self.upright.apply(self.image)

    def classical_strips(self, turn: Turn) -> list[Strip]:
        if turn not in self._classical:
            lines = find_lines(self.turned if turn == self.upright else turn.apply(self.image))
            strips = (Strip(Band.of_corners(x.outline).moved(turn.back), x.image) for x in lines)
            self._classical[turn] = list(strips)
        return self._classical[turn]

    def has_read(self, strip: Strip) -> bool:
        return id(strip.image) in self._read

    def read(self, strips: Sequence[Strip]) -> tuple[list[DetectedLine], list[str]]:
        """The lines, and the errors of the others. No strip is read twice."""
        readable, errors = [], []
        for number, strip in enumerate(strips, start=1):
            try:
                check_line_shape(strip.image, f"line {number}")
                readable.append(strip)
            except DataError as error:
                errors.append(str(error))
        new, rules = [x for x in readable if not self.has_read(x)], self.predictor.keeps_rules
        views = ((column_views if x.is_vertical else strip_views)(x.image, rules) for x in new)
        for strip, prediction in zip(new, self.predictor.predict_best(views), strict=True):
            self._read[id(strip.image)] = strip.image, prediction
        return [
            DetectedLine(x.band, x.image.shape[1], self._read[id(x.image)][1], *x[2:])
            for x in readable
        ], errors


Step = Callable[[PageState], None]


class Pipeline(NamedTuple):
    steps: tuple[Step, ...]
    """From a page's image to its `lines`, in reading order."""
    at_bands: tuple[Step, ...]
    """In their place, if its `bands` are given."""
    keeps_empty_lines: bool = True
    """Whether a line in which nothing was read is still reported."""
    line_height: int = HIGHEST_STRIP
    """In pixels. Larger writing is reduced to it."""
