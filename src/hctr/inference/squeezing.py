"""Reading lines narrower than they are. PP-OCRv6 was trained on squeezed lines, and reads Chinese
as well in three fifths of the frames. Latin script and small writing need all of them.
"""

from collections.abc import Callable
from dataclasses import replace

import cv2
import numpy as np

from hctr.decoding.greedy import decode_greedy
from hctr.decoding.lattice import Lattice
from hctr.records import Gray

SQUEEZE = "squeeze"  # the key in a graph's metadata
_SQUEEZE, _SURE = 0.6, 0.85
_SHORTEST = 3  # heights; without neighbours, only its shape tells 曰 from 日


def with_squeeze(graph: bytes, squeeze: float = _SQUEEZE) -> bytes:
    from onnx import helper, load_from_string

    model = load_from_string(graph)
    facts = {entry.key: entry.value for entry in model.metadata_props}
    helper.set_model_props(model, facts | {SQUEEZE: str(squeeze)})
    return bytes(model.SerializeToString())


def read_squeezed(
    line: Gray, squeeze: float, stride: int, read: Callable[[Gray], Lattice]
) -> Lattice:
    """A line of which the network is unsure is read again at its full width."""
    height, width = line.shape
    if squeeze < 1 and width >= _SHORTEST * height:
        narrow = round(width * squeeze / stride) * stride
        lattice = read(np.asarray(cv2.resize(line, (narrow, height))))
        peaks = decode_greedy(lattice)
        if sum(peak.probability for peak in peaks) > _SURE * len(peaks):
            return replace(lattice, squeeze=narrow / width)
    return read(line)
