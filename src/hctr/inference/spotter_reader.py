"""Reading with the spotter: one pass over the page, then each line's strip of its features."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import torch

from hctr.data.batching import batches_within
from hctr.data.spotter_inputs import stack_pages, strip_frames, strip_grids
from hctr.decoding.lattice import Lattice
from hctr.imaging.loading import WHITE
from hctr.inference.devices import exact_floats
from hctr.inference.page_layout import find_upright
from hctr.inference.reader import DetectedLine, Prediction, Reader
from hctr.models.padding import Padding
from hctr.models.spotter import Spotter
from hctr.pages.bands import Band
from hctr.pages.centre_lines import find_bands
from hctr.pages.order import order_of_bands
from hctr.pages.sheets import Sheet, page_scale, writing_shape
from hctr.records import Gray, PageImage

_LEAST_CELLS_AT_PAPER_SIZE, _PAPER_SIZE = 30, 1600
_BATCH_FRAMES = 500


@dataclass(frozen=True, kw_only=True)
class SpotterReader(Reader):
    keeps_empty_lines = False

    network: Spotter
    page_size: int
    scales_writing: bool
    line_height: float
    """The usual one in training, to which the image of a single line is scaled."""

    def _run(self, lines: Iterable[Gray]) -> Iterator[tuple[Lattice, float]]:
        for image in lines:
            height, width = image.shape
            whole = Band.of_corners(((0, 0), (width, 0), (width, height), (0, height)))
            paper = np.pad(image, height, constant_values=int(np.percentile(image, 70)))
            band = whole.moved(np.full(2, height).__add__)
            lattice = self._detect(paper, [band], self.line_height / height)[0].prediction.lattice
            yield lattice, 1 / len(lattice.labels)

    def detect(
        self, image: PageImage, bands: Sequence[Band] | None = None, errors: list[str] | None = None
    ) -> list[DetectedLine]:
        scale = page_scale(
            writing_shape(image) if self.scales_writing else image.shape, self.page_size
        )
        if bands is not None or self.finder is None:
            return self._detect(image, bands, scale)
        upright = find_upright(image)
        lines = self._detect(upright.apply(image), None, scale)
        return [line._replace(band=line.band.moved(upright.back)) for line in lines]

    def _detect(
        self, image: PageImage, bands: Sequence[Band] | None, scale: float
    ) -> list[DetectedLine]:
        sheet, corner = Sheet.scaled(image, bands or [], scale).trimmed()
        if bands is None and sheet.image.min() == WHITE:
            return []
        pixels = torch.from_numpy(stack_pages([sheet.image])).to(self.network.head.weight.device)
        with exact_floats():
            features, kernels = self.network.eval().segment(pixels)
            lines = list(sheet.bands)
            if bands is None:
                least = _LEAST_CELLS_AT_PAPER_SIZE * self.page_size / _PAPER_SIZE
                lines = find_bands(kernels[0].cpu().numpy(), least)
                lines = [lines[index] for index in order_of_bands(lines)]
            lattices = self._recognize(features, lines, pixels.shape[2:])
        detected = []
        for band, lattice in zip(lines, lattices, strict=True):
            band = band.moved(lambda points: (points + corner) / scale)
            width = max(1, round(band.length))
            prediction = Prediction(
                lattice, (0, 0, width, round(band.height)), width / len(lattice.labels)
            )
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
            scores = self.network.recognize(
                features, [torch.from_numpy(grids).to(features)], padding
            )
            for index, row in zip(batch, scores.softmax(2).cpu().numpy(), strict=True):
                lattices[index] = self._finish(row[: frames[index]])
        return [lattices[index] for index in range(len(bands))]
