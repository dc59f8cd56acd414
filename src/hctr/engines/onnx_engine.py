"""Running an exported line network with ONNX Runtime, which needs no torch."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from itertools import islice
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from hctr.engines.onnx_session import PROCESSOR, open_session
from hctr.imaging.preprocess import count_frames, stack_lines
from hctr.machine import own_threads, usable_threads
from hctr.parallel import map_on_threads
from hctr.records import Gray
from hctr.settings.model import PreprocessSettings

T = TypeVar("T")
Finish = Callable[[NDArray[np.float32], bool], T]
"""Shrinks a line's frames × classes at once. It is told if they are scores before the softmax."""
INPUT, OUTPUT, SCORES = "lines", "probabilities", "scores"
_LINES_SORTED_TOGETHER, _GPU_BATCH_PIXELS = 2048, 1_000_000
_LINES_IN_A_TURN = 16


class OnnxEngine:
    """No line is padded, so each reads the same in any company.

    A processor runs lines side by side on its cores, and a GPU those of one width together.
    """

    def __init__(
        self, content: bytes, preprocess: PreprocessSettings, provider: str = PROCESSOR
    ) -> None:
        self._preprocess, self._threads = preprocess, usable_threads()
        self._content, self._session = content, open_session(content, 1, provider)
        self.provider: str = self._session.get_providers()[0]
        self.runs_batches = self.provider != PROCESSOR
        self._output = self._session.get_outputs()[0].name
        self.metadata: dict[str, str] = self._session.get_modelmeta().custom_metadata_map
        self.stride = int(self.metadata["stride"])

    def __reduce__(self) -> tuple[Any, ...]:
        return _reopened, (self._content, self._preprocess, self.provider)

    @property
    def processes(self) -> int:
        return 1 if self.runs_batches else self._cores

    @property
    def _cores(self) -> int:
        return min(self._threads, own_threads())  # a forked worker has one

    def run(self, lines: Iterable[Gray], finish: Finish[T]) -> Iterator[T]:
        if self.runs_batches:
            return self._in_batches(iter(lines), finish)
        return self.map(lambda line: self.run_together([line], finish)[0], iter(lines))

    def map(self, read: Callable[[Gray], T], lines: Iterator[Gray]) -> Iterator[T]:
        if self._cores > 1:
            yield from map_on_threads(read, lines, self._cores)
            return
        # The network empties the core's caches, so it and the other steps take longer turns.
        while some := list(islice(lines, _LINES_IN_A_TURN)):
            yield from [read(line) for line in some]

    def _in_batches(self, lines: Iterator[Gray], finish: Finish[T]) -> Iterator[T]:
        while some := list(islice(lines, _LINES_SORTED_TOGETHER)):
            results: dict[int, T] = {}
            for batch in self._of_one_width(some):
                own = self.run_together([some[index] for index in batch], finish)
                results.update(zip(batch, own, strict=True))
            yield from (results[index] for index in range(len(some)))

    def _of_one_width(self, lines: list[Gray]) -> Iterator[list[int]]:
        by_frames = defaultdict[int, list[int]](list)
        for index, line in enumerate(lines):
            by_frames[count_frames(line.shape[1], self.stride)].append(index)
        for indices in by_frames.values():
            size = max(1, _GPU_BATCH_PIXELS // lines[indices[0]].size)
            yield from (indices[start : start + size] for start in range(0, len(indices), size))

    def run_together(self, lines: list[Gray], finish: Finish[T]) -> list[T]:
        return self.run_pixels(stack_lines(lines, self._preprocess, self.stride)[0], finish)

    def run_pixels(self, pixels: NDArray[np.float32], finish: Finish[T]) -> list[T]:
        (classes,) = self._session.run([self._output], {INPUT: pixels})
        return [finish(own, self._output == SCORES) for own in classes]


@lru_cache(2)  # a process pool sends the engine with every task
def _reopened(content: bytes, preprocess: PreprocessSettings, provider: str) -> OnnxEngine:
    return OnnxEngine(content, preprocess, provider)
