"""Running an exported line network with ONNX Runtime, which needs no torch."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import islice
from typing import Any

from hctr.data.preprocess import count_frames, stack_lines
from hctr.decoding.lattice import Lattice
from hctr.inference.onnx_session import PROCESSOR, open_session
from hctr.inference.reader import Finish
from hctr.inference.squeezing import SQUEEZE, read_squeezed
from hctr.machine import usable_threads
from hctr.parallel import map_on_threads
from hctr.records import Gray
from hctr.settings.model import PreprocessSettings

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
        facts = self._session.get_modelmeta().custom_metadata_map
        self.stride, self._squeeze = int(facts["stride"]), float(facts.get(SQUEEZE, 1))

    def __reduce__(self) -> tuple[Any, ...]:
        return _reopened, (self._content, self._preprocess, self.provider)

    @property
    def processes(self) -> int:
        return 1 if self.runs_batches else self._cores

    @property
    def _cores(self) -> int:
        return min(self._threads, usable_threads())  # a forked worker has one

    def run(self, lines: Iterable[Gray], finish: Finish) -> Iterator[Lattice]:
        return (self._in_batches if self.runs_batches else self._one_by_one)(iter(lines), finish)

    def _one_by_one(self, lines: Iterator[Gray], finish: Finish) -> Iterator[Lattice]:
        def read(line: Gray) -> Lattice:
            return read_squeezed(
                line, self._squeeze, self.stride, lambda own: self._run([own], finish)[0]
            )

        if self._cores > 1:
            yield from map_on_threads(read, lines, self._cores)
            return
        # The network empties the core's caches, so it and the other steps take longer turns.
        while some := list(islice(lines, _LINES_IN_A_TURN)):
            yield from [read(line) for line in some]

    def _in_batches(self, lines: Iterator[Gray], finish: Finish) -> Iterator[Lattice]:
        while some := list(islice(lines, _LINES_SORTED_TOGETHER)):
            lattices: dict[int, Lattice] = {}
            for batch in self._of_one_width(some):
                own = self._run([some[index] for index in batch], finish)
                lattices.update(zip(batch, own, strict=True))
            yield from (lattices[index] for index in range(len(some)))

    def _of_one_width(self, lines: list[Gray]) -> Iterator[list[int]]:
        by_frames = defaultdict[int, list[int]](list)
        for index, line in enumerate(lines):
            by_frames[count_frames(line.shape[1], self.stride)].append(index)
        for indices in by_frames.values():
            size = max(1, _GPU_BATCH_PIXELS // lines[indices[0]].size)
            yield from (indices[start : start + size] for start in range(0, len(indices), size))

    def _run(self, lines: list[Gray], finish: Finish) -> list[Lattice]:
        pixels, _ = stack_lines(lines, self._preprocess, self.stride)
        (classes,) = self._session.run([self._output], {INPUT: pixels})
        return [finish(own, are_scores=self._output == SCORES) for own in classes]


@lru_cache(2)  # a process pool sends the engine with every task
def _reopened(content: bytes, preprocess: PreprocessSettings, provider: str) -> OnnxEngine:
    return OnnxEngine(content, preprocess, provider)
