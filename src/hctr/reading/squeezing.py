"""Reading lines narrower than they are, which is faster. Latin and small writing need the width."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import cv2
import numpy as np

from hctr.decoding.greedy import decode_greedy
from hctr.decoding.lattice import Lattice
from hctr.engines.onnx_engine import Finish, OnnxEngine
from hctr.reading.votes import SHORTEST
from hctr.records import Gray

_SURE = 0.85  # the mean probability under which a line is read again at its full width


@dataclass(frozen=True)
class SqueezedEngine:
    engine: OnnxEngine
    squeeze: float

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
            peaks = decode_greedy(lattice := self.engine.run_together([squeezed], finish)[0])
            if sum(peak.probability for peak in peaks) > _SURE * len(peaks):
                return replace(lattice, squeeze=narrow / width)
        return self.engine.run_together([line], finish)[0]
