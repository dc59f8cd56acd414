"""Running an exported line network with ONNX Runtime, which needs no torch."""

from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import lru_cache
from itertools import chain, islice
from typing import Any

from hctr.data.preprocess import stack_lines
from hctr.decoding.lattice import Lattice
from hctr.inference.onnx_session import open_session
from hctr.inference.reader import Finish
from hctr.machine import usable_threads
from hctr.records import Gray
from hctr.settings.model import PreprocessSettings

INPUT, OUTPUT = "lines", "probabilities"


class OnnxEngine:
    """Runs each line alone, so none needs padding, and several lines side by side on the cores."""

    def __init__(self, content: bytes, preprocess: PreprocessSettings) -> None:
        self._preprocess, self._threads = preprocess, usable_threads()
        self._content, self._session = content, open_session(content, threads=1)
        self.stride = int(self._session.get_modelmeta().custom_metadata_map["stride"])

    def __reduce__(self) -> tuple[Any, ...]:
        return _reopened, (self._content, self._preprocess)

    def run(self, lines: Iterable[Gray], finish: Finish) -> Iterator[Lattice]:
        def run_one(line: Gray) -> Lattice:
            pixels, _ = stack_lines([line], self._preprocess, self.stride)
            return finish(self._session.run([OUTPUT], {INPUT: pixels})[0][0])

        lines = iter(lines)
        first = list(islice(lines, 2))
        if self._threads == 1 or len(first) < 2:
            yield from map(run_one, chain(first, lines))
            return
        with ThreadPoolExecutor(self._threads) as pool:
            running = deque[Future[Lattice]]()
            for line in chain(first, lines):
                running.append(pool.submit(run_one, line))
                if len(running) > 4 * self._threads:
                    yield running.popleft().result()
            yield from (task.result() for task in running)


@lru_cache(2)  # a process pool sends the engine with every task
def _reopened(content: bytes, preprocess: PreprocessSettings) -> OnnxEngine:
    return OnnxEngine(content, preprocess)
