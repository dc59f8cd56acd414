"""Reads line pictures with a network. Validation, evaluation and users all go through this."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import torch

from hctr.alphabet import Alphabet
from hctr.data.batching import batches_within
from hctr.data.preprocess import stack_lines
from hctr.decoding.greedy import decode_greedy
from hctr.images import scale_to_height
from hctr.models.base import LineNetwork
from hctr.models.padding import Padding
from hctr.records import Gray, Reading
from hctr.settings.model import PreprocessSettings

_LINES_SORTED_TOGETHER = 512
_BATCH_PIXELS = {"cpu": 200_000, "mps": 1_000_000, "cuda": 2_000_000}


@dataclass(frozen=True)
class LineReader:
    network: LineNetwork
    alphabet: Alphabet
    height: int
    preprocess: PreprocessSettings

    def read(self, images: Iterable[Gray]) -> Iterator[Reading]:
        """One reading per picture, in order. Holds a bounded number of pictures at a time."""
        scaled = (scale_to_height(image, self.height, self.preprocess.stretch) for image in images)
        budget = _BATCH_PIXELS[self.network.head.weight.device.type] // self.height
        while lines := list(itertools.islice(scaled, _LINES_SORTED_TOGETHER)):
            readings: dict[int, Reading] = {}
            for batch in batches_within([line.shape[1] for line in lines], budget):
                readings.update(zip(batch, self._read([lines[i] for i in batch]), strict=True))
            yield from (readings[index] for index in range(len(lines)))

    @torch.no_grad()
    def _read(self, lines: list[Gray]) -> list[Reading]:
        # Always float32: half precision rounds differently from one batch shape to the next.
        device, stride = self.network.head.weight.device, self.network.stride
        pixels, frames = stack_lines(lines, self.preprocess, stride)
        padding = Padding.of(frames, pixels.shape[3] // stride, device)
        with torch.backends.cudnn.flags(enabled=True, allow_tf32=False):
            scores = self.network.eval()(torch.from_numpy(pixels).to(device), padding)
        probabilities, labels = (part.cpu().numpy() for part in scores.softmax(2).max(2))
        return [
            decode_greedy(labels[row, :end], probabilities[row, :end], self.alphabet)
            for row, end in enumerate(frames)
        ]
