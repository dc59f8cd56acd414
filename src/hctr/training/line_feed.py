"""Batches of lines: real ones, stored synthetic ones and fresh ones, grouped by width."""

import itertools
from collections.abc import Sequence

import numpy as np
import torch
from numpy.typing import NDArray

from hctr.alphabet import Alphabet
from hctr.data.augment import augment, empty_paper, vary_paper
from hctr.data.batching import shuffled_batches
from hctr.data.tables import Table
from hctr.errors import DataError
from hctr.imaging.crop_and_scale import resize
from hctr.imaging.preprocess import (
    LEVELLING_HEIGHT,
    count_frames,
    frame_step,
    level_line,
    padded_to,
    stack_lines,
)
from hctr.records import Gray
from hctr.training.feed import FRESH, REAL, Batch, Feed, Order, encode_texts, frames_needed
from hctr.training.inputs import TrainingInputs

_LARGEST_STRETCH = 1.3
_EMPTY_CHANCE = 0.005  # for each line, at an augment.paper of 1
_WIDTH_STEP_FRAMES = 2  # kernels are planned once per shape, so shapes should be few
_KEPT_BYTES = 256 << 20


class LineFeed(Feed):
    def __init__(
        self, inputs: TrainingInputs, alphabet: Alphabet, height: int, stride: int
    ) -> None:
        dataset, synthetic, settings = inputs.dataset, inputs.synthetic, inputs.settings
        super().__init__(dataset.train, synthetic.lines, synthetic, settings, alphabet)
        self._height, self._stride = height, stride
        self._texts = {source: table.strings("text") for source, table in self._tables.items()}
        self._kept: dict[tuple[int, int], Gray] = {}
        self._kept_bytes = 0
        self._widening = self._measure_widening(dataset.train)
        self._usable = {source: self._find_usable(source) for source in self._tables}
        if not len(self._usable[REAL]):
            raise DataError(
                f"No training line, not even {self.too_narrow[0]}, has enough frames for its text "
                f"at height {height} with {stride} pixels to a frame. Raise the model's "
                "preprocess.stretch or network.height."
            )
        lengths = np.array([len(text) for text in synthetic.templates.strings("text")])
        kept = np.minimum(lengths, settings.synthetic.fresh_characters or lengths)
        self._widths_of = {source: self._widths(table) for source, table in self._tables.items()}
        self._widths_of[FRESH] = self._widths(synthetic.templates) * kept / lengths

    def _measure_widening(self, table: Table) -> float:
        """Levelling makes lines lower, and so wider at the network's height."""
        if not self._settings.preprocess.level:
            return 1.0
        rows = self._measured_rows
        ratios = [np.divide(*self._image(REAL, row).shape[::-1]) for row in rows]
        return float(np.median(ratios / (table.widths / table.heights)[rows]))

    def _widths(self, table: Table) -> NDArray[np.float64]:
        preprocess = self._settings.preprocess
        heights = table.heights if preprocess.enlarge else table.heights.clip(self._height)
        scale = self._widening * preprocess.stretch * self._height / heights
        return np.asarray(np.maximum(1, np.round(table.widths * scale)))

    def _find_usable(self, source: int) -> NDArray[np.intp]:
        table = self._tables[source]
        needed = np.array([frames_needed(text) for text in self._texts[source]])
        fits = np.ceil(self._widths(table) / self._stride) >= needed
        self.too_narrow += itertools.compress(table.strings("name"), ~fits)
        return np.flatnonzero(fits)

    def _batches(
        self, rng: np.random.Generator, processes: int
    ) -> tuple[dict[int, NDArray[np.int64]], list[NDArray[np.intp]]]:
        train = self._settings.train
        chosen = {source: self._shared(rows) for source, rows in self._usable.items()}
        if self._fresh:
            chosen[FRESH] = rng.integers(len(self._widths_of[FRESH]), size=self._count(self._fresh))
        widths = [self._widths_of[source][rows] for source, rows in chosen.items()]
        size = train.batch_size * processes
        budget = train.batch_pixels and train.batch_pixels * processes / self._height
        return chosen, shuffled_batches(np.concatenate(widths), size, rng, processes, budget)

    def pixels(self, order: Order) -> float:
        widths = [self._widths_of[source][index] for source, index in order.places()]
        return float(len(widths) * max(widths))

    def _image(self, source: int, index: int) -> Gray:
        if not self._settings.preprocess.level:
            return self._tables[source].image(index)
        if (image := self._kept.get((source, index))) is None:
            image = level_line(self._tables[source].image(index), self._height)
            if self._kept_bytes < _KEPT_BYTES:
                self._kept[source, index] = image
                self._kept_bytes += image.size
        return image

    def _line(self, source: int, index: int, rng: np.random.Generator) -> tuple[str, Gray]:
        if source != FRESH:
            return self._texts[source][index], self._image(source, index)
        levels, most = self._settings.preprocess.level, self._settings.synthetic.fresh_characters
        height = round(self._height * (LEVELLING_HEIGHT if levels else 1))
        synthesizer = self._synthetic.synthesizer
        height = synthesizer.height_for(index, height, self._settings.preprocess.enlarge)
        line = synthesizer.make(index, height, rng, most)
        return line.text, level_line(line.image, self._height) if levels else line.image

    def __getitem__(self, order: Order) -> Batch:
        rng = np.random.default_rng(order.seed)
        lines = [self._line(*place, rng) for place in order.places()]
        texts, images = [text for text, _ in lines], [image for _, image in lines]
        if not self._settings.preprocess.enlarge:
            images = [padded_to(image, self._height) for image in images]
        scale = self._settings.preprocess.stretch * self._height
        widths = [max(1, round(image.shape[1] * scale / image.shape[0])) for image in images]
        needed = [frames_needed(text) for text in texts]
        if self._settings.augment.geometry:
            widths = self._stretch_to_one_width(widths, needed, rng)
        varied = [
            augment(resize(image, width, self._height), self._settings.augment, rng)
            for image, width in zip(images, widths, strict=True)
        ]
        if paper := self._settings.augment.paper:
            varied = [vary_paper(x, varied[i - 1], paper, rng) for i, x in enumerate(varied)]
            # In a synthetic line's place, where there is one, so that no real line is lost.
            if rng.random() < _EMPTY_CHANCE * paper * len(varied):
                last = int(order.sources.argmax())
                varied[last], texts[last], needed[last] = empty_paper(varied[last], rng), "", 0
        pixels, frames = stack_lines(
            varied, self._settings.preprocess, self._stride, self.few_shapes
        )
        too_narrow = int((frames < needed).sum())
        return Batch(
            torch.from_numpy(pixels),
            frames,
            *encode_texts(texts, self._alphabet),
            too_narrow,
            padded_frames=pixels.shape[3] // self._stride,
        )

    def _stretch_to_one_width(
        self, widths: Sequence[int], needed: Sequence[int], rng: np.random.Generator
    ) -> list[int]:
        """Widths vary as an augmentation, and towards each other so that padding is rare."""
        stretch = np.exp(0.15 * self._settings.augment.geometry * rng.uniform(-1, 1))
        frames = float(stretch * np.mean(widths) / self._stride)
        step = max(_WIDTH_STEP_FRAMES, frame_step(int(frames)))
        common = max(1, round(frames / step)) * step * self._stride
        stretched = []
        for width, least in zip(widths, needed, strict=True):
            limits = stretch * width / _LARGEST_STRETCH, stretch * width * _LARGEST_STRETCH
            target = max(1, round(min(max(common, limits[0]), limits[1])))
            stretched.append(target if count_frames(target, self._stride) >= least else width)
        return stretched
