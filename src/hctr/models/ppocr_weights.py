"""Reading the published ONNX file's weights into our PP-OCRv6 network."""

from collections.abc import Iterator

import numpy as np
import onnx
import torch
from numpy.typing import NDArray
from onnx import numpy_helper

from hctr.models.ppocr import PpOcrOptions, build_ppocr

Array = NDArray[np.float32]
_BATCH_NORM_EPSILON = 1e-5


def convert_weights(content: bytes) -> dict[str, torch.Tensor]:
    """The file uses its layers in the order in which our network declares them."""
    layers = list(_layers(onnx.load_from_string(content).graph))
    layers[0][0] = layers[0][0].sum(1, keepdims=True)  # grey is three equal channels
    with torch.device("meta"):
        network = build_ppocr(PpOcrOptions(architecture="ppocrv6"), len(layers[-1][1]))
    arrays = (array for layer in layers for array in layer)
    return {
        name: torch.tensor(array).reshape(empty.shape).contiguous()
        for (name, empty), array in zip(network.state_dict().items(), arrays, strict=True)
    }


def _layers(graph: onnx.GraphProto) -> Iterator[list[Array]]:
    """The weight and the bias of each convolution, linear layer and layer norm."""
    stored = {tensor.name: tensor for tensor in graph.initializer}
    stored |= {n.output[0]: n.attribute[0].t for n in graph.node if n.op_type == "Constant"}
    weight = None
    for node in graph.node:
        arrays = [numpy_helper.to_array(stored[name]) for name in node.input if name in stored]
        if not arrays or arrays[0].size == 1 or arrays[0].dtype != np.float32:
            continue
        if node.op_type in ("Conv", "Mul", "MatMul"):
            weight = arrays[0].T if node.op_type == "MatMul" else arrays[0]
        elif node.op_type == "Add" and weight is not None:
            yield [weight, arrays[0].ravel()]
        elif node.op_type == "BatchNormalization" and weight is not None:
            scale, shift, mean, variance = arrays
            scale = scale / np.sqrt(variance + _BATCH_NORM_EPSILON)
            yield [weight * scale.reshape(-1, 1, 1, 1), shift - mean * scale]
