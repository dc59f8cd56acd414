"""Reading lines and pages with a model. Validation, evaluation and users all go through this."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import ClassVar, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from hctr.alphabet import BLANK, Alphabet
from hctr.decoding.beam import BeamSearch
from hctr.decoding.calibration import Calibration
from hctr.decoding.greedy import decode_greedy, evidence
from hctr.decoding.lattice import Lattice, Peak, without_cjk_spaces
from hctr.inference.line_views import View, line_views
from hctr.machine import usable_threads
from hctr.pages.bands import Band
from hctr.parallel import map_on_threads
from hctr.records import Box, Finder, Gray, PageImage, PageLine, Reading, outline_of
from hctr.settings.model import PreprocessSettings

_NOTHING = Lattice(np.array([BLANK]), np.ones(1, np.float32), [[(BLANK, 1.0)]])
_SPENT = np.empty((0, 0), np.uint8)  # in place of an image that the network has taken


class Finish(Protocol):
    """Shrinks a line's frames × classes."""

    def __call__(self, classes: NDArray[np.float32], *, are_scores: bool = False) -> Lattice: ...


class Prediction(NamedTuple):
    """A line before decoding. Its frames start at the left of `area`."""

    lattice: Lattice
    area: Box
    frame_width: float
    to_image: Callable[[Box], Box] | None = None
    """For a box, if the line was turned to be read."""
    has_several_lines: bool = False

    @property
    def is_blank(self) -> bool:
        return self.lattice is _NOTHING


class DetectedLine(NamedTuple):
    """A line of a page. Its image, `width` pixels wide, is the band straightened."""

    band: Band
    width: float
    prediction: Prediction
    is_vertical: bool = False


@dataclass(frozen=True, kw_only=True)
class Reader(ABC):
    keeps_empty_lines: ClassVar[bool] = True
    """Whether a line of a page in which nothing was read is still reported."""

    alphabet: Alphabet
    preprocess: PreprocessSettings
    height: int
    search: BeamSearch | None = None
    keeps_candidates: bool = False
    """For trying language models on the predictions."""
    drops_cjk_spaces: bool = False
    keeps_rules: bool = False
    finder: Finder | None = None
    """None takes pages as they lie, and finds their lines without outside weights."""
    calibrations: Mapping[str, Calibration] = field(default_factory=dict)
    """By the `decoding` that they were fitted to."""

    @property
    def processes(self) -> int:
        """How many are worth forking for many lines. With 1, it uses the cores by itself."""
        return 1

    @abstractmethod
    def _run(self, lines: Iterable[Gray]) -> Iterator[tuple[Lattice, float]]:
        """For each clean line in order, its frames and the share of its width that one takes."""

    @abstractmethod
    def detect(
        self, image: PageImage, bands: Sequence[Band] | None = None, errors: list[str] | None = None
    ) -> list[DetectedLine]:
        """The lines in reading order, or those at `bands`. Unreadable ones go to `errors`."""

    def predict(self, images: Iterable[Gray]) -> Iterator[Prediction]:
        """One for each line's image, in order. Holds a bounded number of them at a time."""
        # Cleaning is partly Python, so a thread of it is worth while only for several of a network.
        cleaning = partial(line_views, keep_rules=self.keeps_rules)
        return self._predict_best(map_on_threads(cleaning, images, usable_threads() // 2))

    def _predict_best(self, lines: Iterable[list[View]]) -> Iterator[Prediction]:
        """Of each line's views, the one that reads best. A blank line has none."""
        waiting = deque[list[View]]()

        def images() -> Iterator[Gray]:
            for views in lines:
                waiting.append([view._replace(image=_SPENT) for view in views])
                yield from (view.image for view in views)

        def blanks() -> Iterator[Prediction]:
            while waiting and not waiting[0]:
                waiting.popleft()
                yield Prediction(_NOTHING, (0, 0, 1, 1), 1)

        results = self._run(images())
        for first in results:
            yield from blanks()
            views = waiting.popleft()
            own = [first, *(next(results) for _ in views[1:])]
            scores = [evidence(x) + view.lead for (x, _), view in zip(own, views, strict=True)]
            view, (lattice, share) = views[best := int(np.argmax(scores))], own[best]
            frame_width = share * (view.area[2] - view.area[0])
            yield Prediction(lattice, view.area, frame_width, view.to_image, view.has_several_lines)
        yield from blanks()

    @property
    def _finish(self) -> Finish:
        return partial(Lattice.of, with_candidates=self.keeps_candidates or bool(self.search))

    @property
    def decoding(self) -> str:
        return "beam" if self.search else "greedy"

    def decode(self, prediction: Prediction) -> Reading:
        if prediction.is_blank:
            return Reading("", 1.0)
        lattice, to_image = prediction.lattice, prediction.to_image
        peaks = self.search.decode(lattice) if self.search else decode_greedy(lattice)
        if calibrated := self.calibrations.get(self.decoding):
            peaks = self.search.in_context(peaks, lattice) if self.search else peaks
            peaks = [Peak(label, frame, calibrated(own)) for label, frame, own in peaks]
        if self.drops_cjk_spaces:
            peaks = without_cjk_spaces(peaks, self.alphabet)
        reading = lattice.reading(peaks, self.alphabet, prediction.area, prediction.frame_width)
        if to_image is None:
            return reading
        placed = (replace(own, box=to_image(own.box)) for own in reading.characters)
        return replace(reading, characters=tuple(placed))

    def read(self, images: Iterable[Gray]) -> Iterator[Reading]:
        return map(self.decode, self.predict(images))

    def read_page(self, image: PageImage, errors: list[str] | None = None) -> list[PageLine]:
        lines, last = [], np.array(image.shape[1::-1]) - 1
        for band, width, prediction, is_vertical in self.detect(image, errors=errors):
            reading = self.decode(prediction)
            spans = np.array([own.box[::2] for own in reading.characters]) / width
            characters = tuple(
                replace(own, box=box)
                for own, box in zip(
                    reading.characters, band.boxes_of_parts(spans, last), strict=True
                )
            )
            # A column's band starts at its top right.
            outline = outline_of(np.roll(band.polygon.clip(0, last), int(is_vertical), axis=0))
            if reading.text or self.keeps_empty_lines:
                lines.append(
                    PageLine(reading.text, reading.confidence, outline, characters, is_vertical)
                )
        return lines
