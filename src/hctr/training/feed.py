"""Plans each epoch and makes its batches. A batch depends on the seed and its place alone."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np
import torch
from numpy.typing import NDArray
from torch.utils.data import DataLoader, Dataset

from hctr.data import store
from hctr.data.augment import augment
from hctr.data.batching import shuffled_batches
from hctr.data.preprocess import count_frames, stack_lines
from hctr.data.tables import Table
from hctr.errors import DataError
from hctr.images import resize
from hctr.settings.model import ModelSettings
from hctr.synthesis.store import SyntheticSet

_REAL, _STORED, _FRESH = range(3)
_LARGEST_STRETCH = 1.3
_WIDTH_STEP_FRAMES = 2  # kernels are planned once per shape, so shapes should be few


class Order(NamedTuple):
    """The recipe of one batch."""

    sources: NDArray[np.int64]
    indices: NDArray[np.int64]
    seed: tuple[int, ...]


@dataclass(frozen=True)
class Batch:
    images: torch.Tensor
    frames: NDArray[np.int64]
    targets: torch.Tensor
    """Lines × longest text, padded with blanks."""
    lengths: torch.Tensor
    too_narrow: int
    """Fresh lines with too few frames for their text; they add no loss."""

    def pin_memory(self) -> "Batch":
        pinned = self.images.pin_memory(), self.frames, self.targets.pin_memory()
        return Batch(*pinned, self.lengths, self.too_narrow)


def frames_needed(text: str) -> int:
    """CTC needs a frame per character, and a blank between equal neighbours."""
    return len(text) + sum(first == second for first, second in itertools.pairwise(text))


class Feed(Dataset[Batch]):
    def __init__(
        self,
        dataset: store.Dataset,
        synthetic: SyntheticSet,
        settings: ModelSettings,
        height: int,
        stride: int,
    ) -> None:
        self._settings, self._height, self._stride = settings, height, stride
        self._alphabet, self._synthetic = dataset.alphabet, synthetic
        self._tables = {_REAL: dataset.train}
        if settings.synthetic.stored:
            self._tables[_STORED] = synthetic.lines
        self._texts = {source: table.strings("text") for source, table in self._tables.items()}
        self.too_narrow: list[str] = []
        """Names of the lines that are left out for having too few frames."""
        self._usable = {source: self._find_usable(source) for source in self._tables}
        if not len(self._usable[_REAL]):
            raise DataError(
                f"No training line, not even {self.too_narrow[0]}, has enough frames for its text "
                f"at height {height} with {stride} pixels to a frame. Raise the model's "
                "preprocess.stretch or network.height."
            )
        self._fresh = settings.synthetic.fresh if len(synthetic.templates) else 0
        lengths = np.array([len(text) for text in synthetic.templates.strings("text")])
        kept = np.minimum(lengths, settings.synthetic.fresh_characters or lengths)
        self._fresh_widths = self._widths(synthetic.templates) * kept / lengths

    def _widths(self, table: Table) -> NDArray[np.float64]:
        scale = self._settings.preprocess.stretch * self._height / table.heights
        return np.asarray(np.maximum(1, np.round(table.widths * scale)))

    def _find_usable(self, source: int) -> NDArray[np.intp]:
        table = self._tables[source]
        needed = np.array([frames_needed(text) for text in self._texts[source]])
        fits = np.ceil(self._widths(table) / self._stride) >= needed
        self.too_narrow += itertools.compress(table.strings("name"), ~fits)
        return np.flatnonzero(fits)

    def plan(self, epoch: int, rank: int = 0, processes: int = 1) -> list[Order]:
        """This process's batches. Every process gets as many, and of the same sizes."""
        train = self._settings.train
        rng = np.random.default_rng([train.seed, epoch])
        chosen = dict(self._usable)
        widths = [self._widths(self._tables[source])[rows] for source, rows in chosen.items()]
        if self._fresh:
            chosen[_FRESH] = rng.integers(len(self._fresh_widths), size=self._fresh)
            widths.append(self._fresh_widths[chosen[_FRESH]])
        sources = np.concatenate([np.full(len(rows), source) for source, rows in chosen.items()])
        indices = np.concatenate(list(chosen.values()))
        size = train.batch_size * processes
        budget = train.batch_pixels and train.batch_pixels * processes / self._height
        batches = shuffled_batches(np.concatenate(widths), size, rng, processes, budget)
        shares = (batch[rank::processes] for batch in batches)
        return [
            Order(sources[share], indices[share], (train.seed, epoch, number, rank))
            for number, share in enumerate(shares)
        ]

    def __getitem__(self, order: Order) -> Batch:
        rng = np.random.default_rng(order.seed)
        texts, images = [], []
        for source, index in zip(order.sources.tolist(), order.indices.tolist(), strict=True):
            if source == _FRESH:
                most = self._settings.synthetic.fresh_characters
                line = self._synthetic.synthesizer.make(index, self._height, rng, most)
                texts.append(line.text)
                images.append(line.image)
            else:
                texts.append(self._texts[source][index])
                images.append(self._tables[source].image(index))
        scale = self._settings.preprocess.stretch * self._height
        widths = [max(1, round(image.shape[1] * scale / image.shape[0])) for image in images]
        needed = [frames_needed(text) for text in texts]
        if self._settings.augment.geometry:
            widths = self._stretch_to_one_width(widths, needed, rng)
        images = [
            augment(resize(image, width, self._height), self._settings.augment, rng)
            for image, width in zip(images, widths, strict=True)
        ]
        pixels, frames = stack_lines(images, self._settings.preprocess, self._stride)
        targets = np.zeros((len(texts), max(1, *map(len, texts))), np.int64)
        for row, text in zip(targets, texts, strict=True):
            row[: len(text)] = self._alphabet.encode(text)
        lengths = torch.tensor([len(text) for text in texts])
        too_narrow = int((frames < needed).sum())
        return Batch(
            torch.from_numpy(pixels), frames, torch.from_numpy(targets), lengths, too_narrow
        )

    def _stretch_to_one_width(
        self, widths: Sequence[int], needed: Sequence[int], rng: np.random.Generator
    ) -> list[int]:
        """Widths vary as an augmentation, and towards each other so that padding is rare."""
        stretch = np.exp(0.15 * self._settings.augment.geometry * rng.uniform(-1, 1))
        step = _WIDTH_STEP_FRAMES * self._stride
        common = max(1, round(stretch * np.mean(widths) / step)) * step
        stretched = []
        for width, least in zip(widths, needed, strict=True):
            limits = stretch * width / _LARGEST_STRETCH, stretch * width * _LARGEST_STRETCH
            target = max(1, round(min(max(common, limits[0]), limits[1])))
            stretched.append(target if count_frames(target, self._stride) >= least else width)
        return stretched


def _start_worker(_: int) -> None:
    cv2.setNumThreads(0)


class Loader:
    """Makes batches in order, in worker processes that last from epoch to epoch."""

    def __init__(self, feed: Feed, workers: int, pin_memory: bool) -> None:
        self._orders: list[Order] = []
        self._loader = DataLoader(
            feed,
            batch_size=None,
            sampler=self._orders,
            num_workers=workers,
            persistent_workers=workers > 0,
            worker_init_fn=_start_worker,
            pin_memory=pin_memory,
            generator=torch.Generator(),
        )

    def batches(self, orders: Sequence[Order]) -> Iterator[Batch]:
        self._orders[:] = orders
        return iter(self._loader)
