"""Reading lines narrower than they are, which is faster. Latin and small writing need the width."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import cv2
import numpy as np

from hctr.alphabet import Alphabet, is_cjk
from hctr.decoding.greedy import decode_greedy
from hctr.decoding.lattice import Lattice
from hctr.engines.onnx_engine import Finish, OnnxEngine
from hctr.reading.votes import SHORTEST
from hctr.records import Gray

# The mean probability under which a line is read again at its full width. Chinese seldom gains.
_SURE, _SURE_OF_CHINESE = 0.85, 0.75
_MOSTLY = 0.8


@dataclass(frozen=True)
class SqueezedEngine:
    engine: OnnxEngine
    squeeze: float
    alphabet: Alphabet

    @property
    def stride(self) -> int:
        return self.engine.stride

    @property
    def processes(self) -> int:
        return self.engine.processes

    def run(self, lines: Iterable[Gray], finish: Finish[Lattice]) -> Iterator[Lattice]:
        return self.engine.map(lambda line: self._read(line, finish), iter(lines))

    def _read(self, line: Gray, finish: Finish[Lattice]) -> Lattice:
        height, width = line.shape
        if width >= SHORTEST * height:
            narrow = round(width * self.squeeze / self.stride) * self.stride
            squeezed = np.asarray(cv2.resize(line, (narrow, height)), np.uint8)
            if self._is_sure(lattice := self.engine.run_together([squeezed], finish)[0]):
                return replace(lattice, squeeze=narrow / width)
        return self.engine.run_together([line], finish)[0]

    def _is_sure(self, lattice: Lattice) -> bool:
        peaks = decode_greedy(lattice)
        chinese = sum(map(is_cjk, self.alphabet.decode(peak.label for peak in peaks)))
        least = _SURE_OF_CHINESE if chinese > _MOSTLY * len(peaks) else _SURE
        return sum(peak.probability for peak in peaks) > least * len(peaks)
