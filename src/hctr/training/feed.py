"""Plans each epoch and makes its batches. A batch depends on the seed and its place alone."""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import cv2
import numpy as np
import torch
from numpy.typing import NDArray
from torch.utils.data import DataLoader, Dataset

from hctr.alphabet import Alphabet
from hctr.data.tables import Table
from hctr.settings.model import ModelSettings
from hctr.synthesis.synthetic_set import SyntheticSet

REAL, STORED, FRESH = range(3)
_MEASURED_ROWS = 50
Draw = tuple[dict[int, NDArray[np.int64]], list[NDArray[np.intp]]]


class Order(NamedTuple):
    """The recipe of one batch."""

    sources: NDArray[np.int64]
    indices: NDArray[np.int64]
    seed: tuple[int, ...]

    def places(self) -> Iterator[tuple[int, int]]:
        return zip(self.sources.tolist(), self.indices.tolist(), strict=True)


@dataclass(frozen=True)
class Batch:
    images: torch.Tensor
    frames: NDArray[np.int64]
    targets: torch.Tensor
    """Lines × longest text, padded with blanks."""
    lengths: torch.Tensor
    too_narrow: int
    """Lines that turned out to have too few frames for their text; they add no loss."""
    padded_frames: int = field(default=0, kw_only=True)
    """If the images have more than the longest line."""

    @property
    def total_frames(self) -> int:
        return self.padded_frames or int(self.frames.max())

    def pin_memory(self) -> "Batch":
        return replace(self, images=self.images.pin_memory())


def frames_needed(text: str) -> int:
    """CTC needs a frame per character, and a blank between equal neighbours."""
    return len(text) + sum(first == second for first, second in itertools.pairwise(text))


def encode_texts(texts: Sequence[str], alphabet: Alphabet) -> tuple[torch.Tensor, torch.Tensor]:
    """A batch's targets and lengths."""
    targets = np.zeros((len(texts), max(1, *map(len, texts))), np.int64)
    for row, text in zip(targets, texts, strict=True):
        row[: len(text)] = alphabet.encode(text)
    return torch.from_numpy(targets), torch.tensor([len(text) for text in texts])


class Feed(Dataset[Batch], ABC):
    def __init__(
        self,
        real: Table,
        stored: Table,
        synthetic: SyntheticSet,
        settings: ModelSettings,
        alphabet: Alphabet,
    ) -> None:
        self.few_shapes, self.share = False, 1.0
        """Whether to pad batches to common sizes; and how much of the data an epoch has."""
        self._synthetic, self._settings, self._alphabet = synthetic, settings, alphabet
        self._tables = {REAL: real} | ({STORED: stored} if settings.synthetic.stored else {})
        self._fresh = settings.synthetic.fresh if len(synthetic.templates) else 0
        self._measured_rows = range(0, len(real), 1 + len(real) // _MEASURED_ROWS)
        self.too_narrow: list[str] = []
        """Names of the lines that are left out for having too few frames."""

    @abstractmethod
    def _batches(self, rng: np.random.Generator, processes: int) -> Draw:
        """An epoch's rows by their source, and batches of places among all of them in a row."""

    def _shared(self, rows: NDArray[np.int64]) -> NDArray[np.int64]:
        """The same ones in each epoch, spread evenly."""
        return rows[(np.arange(self._count(len(rows))) / self.share).astype(np.intp)]

    def _count(self, whole: int) -> int:
        return math.ceil(round(whole * self.share, 6))

    def pixels(self, order: Order) -> float:
        """In proportion to those of its batch."""
        return len(order.indices)

    def plan(self, epoch: int, rank: int = 0, processes: int = 1) -> list[Order]:
        """This process's batches. Every process gets as many, and of the same sizes."""
        seed = self._settings.train.seed
        chosen, batches = self._batches(np.random.default_rng([seed, epoch]), processes)
        sources = np.concatenate([np.full(len(rows), source) for source, rows in chosen.items()])
        indices = np.concatenate(list(chosen.values()))
        shares = (batch[rank::processes] for batch in batches)
        return [
            Order(sources[share], indices[share], (seed, epoch, number, rank))
            for number, share in enumerate(shares)
        ]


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
