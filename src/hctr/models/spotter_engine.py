"""Reading with the spotter: one pass over the page, then each line's strip of its features."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np
import torch

from hctr.data.batching import batches_within
from hctr.data.spotter_inputs import stack_pages, strip_frames, strip_grids
from hctr.decoding.lattice import Lattice
from hctr.imaging.loading import WHITE
from hctr.layout.bands import Band
from hctr.layout.centre_lines import find_bands
from hctr.layout.order import order_of_bands
from hctr.layout.sheets import Sheet, page_scale, writing_shape
from hctr.layout.turning import Turn
from hctr.models.devices import exact_floats
from hctr.models.padding import Padding
from hctr.models.spotter import Spotter, SpotterOptions
from hctr.reading.orientation import QUARTER, find_orientation
from hctr.reading.page_layers import clean, read_layers
from hctr.reading.page_state import DetectedLine, PageState, Pipeline
from hctr.reading.predictor import Prediction, Predictor
from hctr.reading.text_detector import detect_bands
from hctr.records import Gray, PageImage

_LEAST_CELLS_AT_PAPER_SIZE, _PAPER_SIZE = 30, 1600
_BATCH_FRAMES = 500


@dataclass(frozen=True)
class SpotterPredictor(Predictor):
    network: Spotter
    options: SpotterOptions
    line_height: float
    """The usual one in training, to which the image of a single line is scaled."""

    def _run(self, lines: Iterable[Gray]) -> Iterator[tuple[Lattice, float]]:
        for image in lines:
            height, width = image.shape
            whole = Band.of_corners(((0, 0), (width, 0), (width, height), (0, height)))
            paper = np.pad(image, height, constant_values=int(np.percentile(image, 70)))
            band = whole.moved(np.full(2, height).__add__)
            lattice = self.spot(paper, [band], self.line_height / height)[0].prediction.lattice
            yield lattice, 1 / len(lattice.labels)

    def spot(
        self, image: PageImage, bands: Sequence[Band] | None, scale: float | None = None
    ) -> list[DetectedLine]:
        shape = writing_shape(image) if not scale and self.options.scale_by == "writing" else None
        scale = scale or page_scale(shape or image.shape, self.options.page_size)
        sheet, corner = Sheet.scaled(image, bands or [], scale).trimmed()
        if bands is None and sheet.image.min() == WHITE:
            return []
        pixels = torch.from_numpy(stack_pages([sheet.image])).to(self.network.head.weight.device)
        with exact_floats():
            features, kernels = self.network.eval().segment(pixels)
            lines = list(sheet.bands)
            if bands is None:
                least = _LEAST_CELLS_AT_PAPER_SIZE * self.options.page_size / _PAPER_SIZE
                lines = find_bands(kernels[0].cpu().numpy(), least)
                lines = [lines[index] for index in order_of_bands(lines)]
            lattices = self._recognize(features, lines, pixels.shape[2:])
        detected = []
        for band, lattice in zip(lines, lattices, strict=True):
            band = band.moved(lambda points: (points + corner) / scale)
            width = max(1, round(band.length))
            area = 0, 0, width, round(band.height)
            prediction = Prediction(lattice, area, width / len(lattice.labels))
            detected.append(DetectedLine(band, width, prediction))
        return detected

    def _recognize(
        self, features: torch.Tensor, bands: list[Band], size: Sequence[int]
    ) -> list[Lattice]:
        stride, lattices = self.network.stride, {}
        frames = [strip_frames(b, self.height, self.preprocess.stretch, stride) for b in bands]
        for batch in batches_within(frames, _BATCH_FRAMES):
            own = [frames[i] for i in batch]
            grids = strip_grids([bands[i] for i in batch], own, self.height, stride, tuple(size))
            padding = Padding.of(np.array(own), max(own), features.device)
            places = torch.from_numpy(grids).to(features)
            scores = self.network.recognize(features, [places], padding)
            for index, row in zip(batch, scores.softmax(2).cpu().numpy(), strict=True):
                lattices[index] = self._finish(row[: frames[index]], False)
        return [lattices[index] for index in range(len(bands))]


def spotter_pipeline(turns: bool) -> Pipeline:
    steps = (clean, turn_upright, spot, read_layers) if turns else (spot,)
    return Pipeline(steps, (spot_at_bands,), False)


def turn_upright(page: PageState) -> None:
    """By right angles only."""
    orientation = find_orientation(page.image, detect_bands(page.image), page.judge)
    page.upright = Turn.of(page.image, orientation.quarters_and_skew[0] * QUARTER)


def spot(page: PageState) -> None:
    lines = cast(SpotterPredictor, page.predictor).spot(page.upright.apply(page.image), None)
    page.lines = [line._replace(band=line.band.moved(page.upright.back)) for line in lines]


def spot_at_bands(page: PageState) -> None:
    page.lines = cast(SpotterPredictor, page.predictor).spot(page.image, page.bands)
