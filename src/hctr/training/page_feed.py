"""Batches of whole pages for the spotter, with their kernel targets and their lines' strips."""

import logging
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import torch

from hctr.alphabet import Alphabet
from hctr.data.augment import vary_ink
from hctr.data.batching import shuffled_batches
from hctr.data.spotter_inputs import stack_pages, strip_frames, strip_grids
from hctr.errors import DataError
from hctr.layout.bands import Band, band_of
from hctr.layout.kernels import kernel_map
from hctr.layout.sheets import Sheet, outlined_shape, page_scale, writing_shape
from hctr.models.spotter import SpotterOptions
from hctr.synthesis.page_synthesizer import PageSynthesizer
from hctr.training.feed import FRESH, REAL, Batch, Draw, Feed, Order, encode_texts, frames_needed
from hctr.training.inputs import TrainingInputs

# How far a strip's corners move, in line heights: up or down, inward, and outward.
_JITTER = (0.15, 0.15, 0.4)
_TOLERATED_NARROW_SHARE, _MOST_FRAMES_PER_CHARACTER = 0.02, 16
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class PageBatch(Batch):
    """`images` are pages, and the fields about texts run over the lines of them all."""

    kernels: torch.Tensor
    grids: torch.Tensor
    lines_per_page: list[int]

    def pin_memory(self) -> "PageBatch":
        pinned = {name: getattr(self, name).pin_memory() for name in ("images", "kernels", "grids")}
        return replace(self, **pinned)


class PageFeed(Feed):
    def __init__(
        self, inputs: TrainingInputs, alphabet: Alphabet, options: SpotterOptions, stride: int
    ) -> None:
        dataset, synthetic, settings = inputs.dataset, inputs.synthetic, inputs.settings
        if not (len(dataset.train_pages) and len(dataset.val_pages)):
            raise DataError(
                "The spotter needs whole pages, at least one to train on and one to validate. Give "
                "ingest CASIA's pages, PAGE XML or ALTO, or choose a line network."
            )
        super().__init__(dataset.train_pages, synthetic.pages, synthetic, settings, alphabet)
        self._options, self._stride = options, stride
        self._warn_of_narrow_strips()

    def _frames(self, band: Band) -> int:
        stretch = self._settings.preprocess.stretch
        return strip_frames(band, self._options.height, stretch, self._stride)

    def _warn_of_narrow_strips(self) -> None:
        pages, lacks = self._tables[REAL], []
        texts = pages.strings("text")
        for row in self._measured_rows:
            lines = zip(texts[row].split("\n"), pages.outlines(row), strict=True)
            lacks += [frames_needed(text) / self._frames(band_of(own)) for text, own in lines]
        if (share := np.mean(np.array(lacks) > 1)) > _TOLERATED_NARROW_SHARE:
            log.warning(
                "%.0f%% of the lines have too few frames for their text, and can be neither learnt "
                "nor read. Raise preprocess.stretch to about %.1f.",
                100 * share,
                min(4, 1.3 * self._settings.preprocess.stretch * np.percentile(lacks, 95)),
            )

    @cached_property
    def _synthesizer(self) -> PageSynthesizer:
        return self._synthetic.page_synthesizer()

    def _scale_of(self, index: int) -> float:
        """Of a real page, without opening its image."""
        pages = self._tables[REAL]
        shape: tuple[float, float] = pages.heights[index], pages.widths[index]
        if self._options.scale_by == "writing":
            shape = outlined_shape(pages.outlines(index))
        return page_scale(shape, self._options.page_size)

    def line_height(self) -> float:
        """The usual one, as the network sees it."""
        pages, heights = self._tables[REAL], []
        for index in self._measured_rows:
            scale = self._scale_of(index)
            heights += [scale * band_of(outline).height for outline in pages.outlines(index)]
        return float(np.median(heights))

    def _batches(self, rng: np.random.Generator, processes: int) -> Draw:
        chosen = {source: self._shared(np.arange(len(own))) for source, own in self._tables.items()}
        chosen[FRESH] = rng.integers(len(self._tables[REAL]), size=self._count(self._fresh))
        # Fresh pages may be much smaller, so they are batched among themselves.
        sizes = [np.full(len(rows), 1.0 if s == FRESH else 10.0) for s, rows in chosen.items()]
        size = self._settings.train.batch_size * processes
        return chosen, shuffled_batches(np.concatenate(sizes), size, rng, processes)

    def _sheet(self, source: int, index: int, rng: np.random.Generator) -> tuple[Sheet, list[str]]:
        use, augment = self._settings.synthetic, self._settings.augment
        if source == FRESH:
            scale, shape = self._scale_of(index), (use.fresh_lines, use.fresh_characters)
            sheet, texts = self._synthesizer.make(index, scale, rng, *shape, augment.geometry)
        else:
            page = self._tables[source].page(index)
            bands, texts = list(map(band_of, page.outlines)), list(page.texts)
            by_writing = self._options.scale_by == "writing"
            size = writing_shape(page.image) if by_writing else page.image.shape
            sheet = Sheet.scaled(page.image, bands, page_scale(size, self._options.page_size))
        sheet = sheet.distorted(augment.geometry, rng).trimmed()[0]
        if augment.ink:
            sheet = replace(sheet, image=vary_ink(sheet.image, augment.ink, rng))
        return sheet, texts

    def __getitem__(self, order: Order) -> PageBatch:
        rng, height = np.random.default_rng(order.seed), self._options.height
        sheets, own_texts = zip(*(self._sheet(*at, rng) for at in order.places()), strict=True)
        pixels = stack_pages([sheet.image for sheet in sheets], self.few_shapes)
        size, texts = pixels.shape[2:], [text for page in own_texts for text in page]
        bands = [band.jittered(*_JITTER, rng) for sheet in sheets for band in sheet.bands]
        # All strips are padded to the widest, so one sliver of an outline could fill the memory.
        limits = (_MOST_FRAMES_PER_CHARACTER * (len(text) + 1) for text in texts)
        frames = list(map(min, map(self._frames, bands), limits))
        grids = strip_grids(bands, frames, height, self._stride, size, self.few_shapes)
        return PageBatch(
            torch.from_numpy(pixels),
            np.array(frames),
            *encode_texts(texts, self._alphabet),
            sum(own < frames_needed(text) for own, text in zip(frames, texts, strict=True)),
            torch.from_numpy(np.stack([kernel_map(sheet.bands, *size) for sheet in sheets])),
            torch.from_numpy(grids),
            [len(page) for page in own_texts],
            padded_frames=grids.shape[2] // self._stride,
        )
