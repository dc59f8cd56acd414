"""The CTC loss on validation lines, which shows overfitting before the CER does."""

import math
from collections.abc import Iterator

import torch
from torch import nn

from hctr.alphabet import Alphabet
from hctr.data.batching import batches_within
from hctr.data.tables import Table, spread_rows
from hctr.imaging.clean_line import clean_line
from hctr.imaging.preprocess import count_frames, prepare_line, stack_lines
from hctr.models.devices import approximate_floats, exact_floats
from hctr.settings.model import ModelSettings
from hctr.training.distributed import Distributed
from hctr.training.feed import Batch, encode_texts, frames_needed
from hctr.training.loss import batch_loss

_MOST_LINES = 100
_BATCH_PIXELS = 200_000


class ValidationLoss:
    """Of a fixed few lines, unaugmented and unmixed, in the unit of the training loss.

    A line with an unknown character or too few frames has an infinite loss, and is left out.
    """

    def __init__(
        self, val: Table, labels: Alphabet, settings: ModelSettings, height: int, stride: int
    ) -> None:
        self._val, self._labels, self._settings = val, labels, settings
        self._height, self._stride = height, stride
        self._kept: list[Batch] | None = None

    def _batches(self, dist: Distributed) -> Iterator[Batch]:
        texts, preprocess = self._val.strings("text"), self._settings.preprocess
        known = [row for row, text in enumerate(texts) if all(x in self._labels for x in text)]
        lines = []
        for place in spread_rows(len(known), _MOST_LINES)[dist.rank :: dist.world_size]:
            text, image = texts[known[place]], self._val.image(known[place])
            clean = clean_line(image)  # unlike training lines, these may be stored as given
            image = prepare_line(clean.image if clean else image, self._height, preprocess)
            if count_frames(image.shape[1], self._stride) >= frames_needed(text):
                lines.append((image, text))
        widths = [image.shape[1] for image, _ in lines]
        for batch in batches_within(widths, _BATCH_PIXELS // self._height):
            images, own = zip(*(lines[index] for index in batch), strict=True)
            pixels, frames = stack_lines(images, preprocess, self._stride)
            yield Batch(torch.from_numpy(pixels), frames, *encode_texts(own, self._labels), 0)

    def __call__(self, learner: nn.Module, dist: Distributed) -> float | None:
        """None if no line is left. Every process must call it."""
        if self._kept is None:
            self._kept = list(self._batches(dist))
        per_character, total = self._settings.train.loss_per == "character", 0.0
        with approximate_floats(), exact_floats():
            for batch in self._kept:
                loss = batch_loss(learner.eval(), batch, dist.device, None, per_character)
                total += float(loss.mean) * len(batch.frames)
        total, lines = dist.all_sum(total, sum(len(batch.frames) for batch in self._kept))
        return total / lines if lines and math.isfinite(total) else None  # JSON has no NaN
