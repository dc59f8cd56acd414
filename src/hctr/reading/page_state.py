"""A page on its way through the steps of the pipeline."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from hctr.errors import DataError
from hctr.imaging.loading import check_line_shape
from hctr.layout.bands import Band
from hctr.layout.finder import find_lines
from hctr.layout.turning import Turn
from hctr.reading.line_views import column_views, strip_views
from hctr.reading.orientation import Judge
from hctr.reading.predictor import Prediction, Predictor
from hctr.records import Gray, PageImage


class Strip(NamedTuple):
    """A line as it is cut out of its page: its band, straightened."""

    band: Band
    image: Gray
    is_vertical: bool = False


class DetectedLine(NamedTuple):
    band: Band
    width: float
    """Of its strip."""
    prediction: Prediction
    is_vertical: bool = False


@dataclass
class PageState:
    image: PageImage
    predictor: Predictor
    judge: Judge
    upright: Turn
    """Sets the page upright."""
    bands: Sequence[Band] = ()
    runs_down: bool = False
    """Whether its writing is in columns."""
    strips: list[Strip] = field(default_factory=list)
    lines: list[DetectedLine] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)
    """Of lines that cannot be read."""
    _classical: dict[Turn, list[Strip]] = field(default_factory=dict)
    _read: dict[int, tuple[Gray, Prediction]] = field(default_factory=dict)

    def classical_strips(self, turn: Turn) -> list[Strip]:
        if turn not in self._classical:
            lines = find_lines(turn.apply(self.image))
            strips = (Strip(Band.of_corners(x.outline).moved(turn.back), x.image) for x in lines)
            self._classical[turn] = list(strips)
        return self._classical[turn]

    def read(self, strips: Sequence[Strip]) -> tuple[list[DetectedLine], list[str]]:
        """The lines, and the errors of the others. No strip is read twice."""
        readable, errors = [], []
        for number, strip in enumerate(strips, start=1):
            try:
                check_line_shape(strip.image, f"line {number}")
                readable.append(strip)
            except DataError as error:
                errors.append(str(error))
        new, rules = (
            [x for x in readable if id(x.image) not in self._read],
            self.predictor.keeps_rules,
        )
        views = ((column_views if x.is_vertical else strip_views)(x.image, rules) for x in new)
        for strip, prediction in zip(new, self.predictor.predict_best(views), strict=True):
            self._read[id(strip.image)] = strip.image, prediction
        return [
            DetectedLine(band, image.shape[1], self._read[id(image)][1], is_vertical)
            for band, image, is_vertical in readable
        ], errors


Step = Callable[[PageState], None]


class Pipeline(NamedTuple):
    steps: tuple[Step, ...]
    """From a page's image to its `lines`, in reading order."""
    at_bands: tuple[Step, ...]
    """In their place, if its `bands` are given."""
    keeps_empty_lines: bool = True
    """Whether a line in which nothing was read is still reported."""
