"""Reading lines and pages with a model. Validation, evaluation and users all go through this."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import ClassVar, NamedTuple, Protocol

import cv2
import numpy as np
from numpy.typing import NDArray

from hctr.alphabet import Alphabet
from hctr.data.preprocess import prepare_line
from hctr.decoding.beam import BeamSearch
from hctr.decoding.calibration import Calibration
from hctr.decoding.greedy import decode_greedy
from hctr.decoding.lattice import Lattice, without_cjk_spaces
from hctr.errors import DataError
from hctr.imaging.crop_and_scale import crop_to_ink
from hctr.imaging.loading import WHITE, check_line_shape
from hctr.pages.bands import Band
from hctr.pages.finder import find_lines
from hctr.pages.ink import dark_on_white
from hctr.records import Box, Gray, PageImage, PageLine, Reading, outline_of
from hctr.settings.model import PreprocessSettings

Finish = Callable[[NDArray[np.float32]], Lattice]


class Prediction(NamedTuple):
    """A line before decoding. Its frames start at the left of `area` in its image."""

    lattice: Lattice
    area: Box
    frame_width: float


class DetectedLine(NamedTuple):
    """A line of a page. Its image, `width` pixels wide, is the band straightened."""

    band: Band
    width: float
    prediction: Prediction


class Engine(Protocol):
    """Runs a line network."""

    @property
    def stride(self) -> int: ...

    def run(self, lines: Iterable[Gray], finish: Finish) -> Iterator[Lattice]:
        """In order. `finish` shrinks each line's frames × classes as soon as they exist."""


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
    calibrations: Mapping[str, Calibration] = field(default_factory=dict)
    """By the `decoding` that they were fitted to."""

    @abstractmethod
    def predict(self, images: Iterable[Gray]) -> Iterator[Prediction]:
        """One for each line's image, in order. Holds a bounded number of them at a time."""

    @abstractmethod
    def detect(
        self, image: PageImage, bands: Sequence[Band] | None = None, errors: list[str] | None = None
    ) -> list[DetectedLine]:
        """The lines in reading order, or those at `bands`. Unreadable ones go to `errors`."""

    @property
    def _finish(self) -> Finish:
        return partial(Lattice.of, with_candidates=self.keeps_candidates or bool(self.search))

    @property
    def decoding(self) -> str:
        return "beam" if self.search else "greedy"

    def decode(self, prediction: Prediction) -> Reading:
        lattice, area, frame_width = prediction
        peaks = self.search.decode(lattice) if self.search else decode_greedy(lattice)
        if calibrated := self.calibrations.get(self.decoding):
            peaks = self.search.in_context(peaks, lattice) if self.search else peaks
            peaks = [peak._replace(probability=calibrated(peak.probability)) for peak in peaks]
        if self.drops_cjk_spaces:
            peaks = without_cjk_spaces(peaks, self.alphabet)
        return lattice.reading(peaks, self.alphabet, area, frame_width)

    def read(self, images: Iterable[Gray]) -> Iterator[Reading]:
        return map(self.decode, self.predict(images))

    def read_page(self, image: PageImage, errors: list[str] | None = None) -> list[PageLine]:
        lines, last = [], np.array(image.shape[1::-1]) - 1
        for band, width, prediction in self.detect(image, errors=errors):
            band, reading = band.moved(lambda points: points.clip(0, last)), self.decode(prediction)
            characters = tuple(
                replace(own, box=band.part(own.box[0] / width, own.box[2] / width).box)
                for own in reading.characters
            )
            if reading.text or self.keeps_empty_lines:
                lines.append(
                    PageLine(reading.text, reading.confidence, outline_of(band.polygon), characters)
                )
        return lines


@dataclass(frozen=True, kw_only=True)
class LineReader(Reader):
    """Finds a page's lines with the classical finder."""

    engine: Engine

    def predict(self, images: Iterable[Gray]) -> Iterator[Prediction]:
        places = deque[tuple[Box, float]]()

        def prepared() -> Iterator[Gray]:
            for image, left, top in map(crop_to_ink, images):
                line = prepare_line(image, self.height, self.preprocess)
                area = left, top, left + image.shape[1], top + image.shape[0]
                places.append((area, self.engine.stride * image.shape[1] / line.shape[1]))
                yield line

        for lattice in self.engine.run(prepared(), self._finish):
            yield Prediction(lattice, *places.popleft())

    def detect(
        self, image: PageImage, bands: Sequence[Band] | None = None, errors: list[str] | None = None
    ) -> list[DetectedLine]:
        if bands is None:
            found = [(Band.of_corners(line.outline), line.image) for line in find_lines(image)]
        else:
            page = dark_on_white(image)
            found = [(band, _straightened(page, band)) for band in bands]
        readable = []
        for number, (band, crop) in enumerate(found, start=1):
            try:
                check_line_shape(crop, f"line {number}")
                readable.append((band, crop))
            except DataError as error:
                if errors is not None:
                    errors.append(str(error))
        predictions = self.predict(crop for _, crop in readable)
        return [
            DetectedLine(b, x.shape[1], own)
            for (b, x), own in zip(readable, predictions, strict=True)
        ]


def _straightened(page: Gray, band: Band) -> Gray:
    grid = band.grid(round(band.height), max(1, round(band.length))) - 0.5
    return np.asarray(
        cv2.remap(page, grid[..., 0], grid[..., 1], cv2.INTER_LINEAR, borderValue=(WHITE,))
    )
