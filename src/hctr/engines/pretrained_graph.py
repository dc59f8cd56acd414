"""The published networks' ONNX graphs in int8, and the recogniser's made to take our lines."""

from functools import cache

import cv2
import numpy as np
from numpy.typing import NDArray

from hctr import __version__
from hctr.bundle.outside_weights import DETECTOR, RECOGNIZER
from hctr.engines.onnx_engine import INPUT, SCORES
from hctr.storage.atomic_files import fingerprint
from hctr.storage.cache import cached

_INT8_VERSION = 2  # raise it when the graph would come out differently


@cache
def recognizer_graph(int8: bool) -> bytes:
    def quantized() -> bytes:
        from hctr.engines.dynamic_int8 import quantize_dynamically

        return quantize_dynamically(_exact_graph(), _scribbles())

    return cached(f"recognizer-{_key(RECOGNIZER.sha256)}", quantized) if int8 else _exact_graph()


@cache
def detector_graph() -> bytes:
    def quantized() -> bytes:
        from hctr.engines.dynamic_int8 import quantize_dynamically
        from hctr.engines.lean_detector import lean_detector

        row = 0.8 - 1.8 * np.pad(_scribbles(), ((0, 0), (0, 0), (8, 8), (0, 0)))
        page = np.asarray(np.tile(row, (1, 3, 3, 1)), np.float32)
        return quantize_dynamically(lean_detector(), page, coarsely=True)

    return cached(f"detector-{_key(DETECTOR.sha256)}", quantized)


def _key(sha256: str) -> str:
    import onnxruntime

    return fingerprint(sha256, __version__, _INT8_VERSION, onnxruntime.__version__)


def _exact_graph() -> bytes:
    """Ends before the softmax: of its 18,710 classes, only the few best of a frame count."""
    from onnx import TensorProto, helper, load_from_string, numpy_helper

    model = load_from_string(RECOGNIZER.read())
    graph = model.graph
    for name, value in (("hctr.one", 1), ("hctr.two", 2)):
        graph.initializer.append(helper.make_tensor(name, TensorProto.FLOAT, [], [value]))
    graph.node.insert(0, helper.make_node("Mul", [INPUT, "hctr.two"], ["hctr.ink"]))
    graph.node.insert(1, helper.make_node("Sub", ["hctr.one", "hctr.ink"], [graph.input[0].name]))
    first = next(node for node in graph.node if node.op_type == "Conv").input[1]
    kernel = next(own for own in graph.initializer if own.name == first)
    grey = numpy_helper.to_array(kernel).sum(1, keepdims=True)  # three equal channels
    kernel.CopyFrom(numpy_helper.from_array(grey, first))
    while (last := graph.node.pop()).op_type != "Softmax":
        pass
    next(node for node in graph.node if last.input[0] in node.output).output[0] = SCORES
    graph.input[0].name, graph.output[0].name = INPUT, SCORES
    graph.input[0].type.tensor_type.shape.dim[1].dim_value = 1
    del graph.value_info[:]
    model.metadata_props.add(key="stride", value=str(RECOGNIZER.stride))
    return bytes(model.SerializeToString())


def _scribbles() -> NDArray[np.float32]:
    """Strokes in the places of characters: as much ink on as much paper as a line has."""
    rng, ink = np.random.RandomState(0), np.zeros((RECOGNIZER.height, 640), np.uint8)
    for middle in np.arange(20, 640, 40).repeat(7):
        start, end = (
            (rng.uniform(-16, 16, (2, 2)) + np.array([middle, len(ink) / 2])).astype(int).tolist()
        )
        cv2.line(ink, start, end, (200,), rng.randint(1, 3), cv2.LINE_AA)
    return np.asarray(ink / 255, np.float32)[None, None]
