"""Exporting a line network to ONNX, checked against torch, and quantising it to int8."""

import io
import logging
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
import onnx
import torch
from numpy.typing import NDArray
from onnxruntime import quantization
from torch import Tensor, nn

from hctr.engines.onnx_engine import INPUT, OUTPUT
from hctr.engines.onnx_session import open_session
from hctr.errors import HctrError
from hctr.models.base import Network
from hctr.storage.atomic_files import scratch_file

_CHECKED_SHAPES = ((1, 1), (3, 7), (1, 40))  # lines and frames
_TOLERANCE = 2e-3


class ExportFailed(HctrError):
    """The exported network does not compute what the trained one does."""


class _WithSoftmax(nn.Module):
    def __init__(self, network: Network) -> None:
        super().__init__()
        self.network = network

    def forward(self, lines: Tensor) -> Tensor:
        return self.network(lines).softmax(2)


@torch.no_grad()
def export_onnx(network: Network, height: int) -> bytes:
    """Takes lines × 1 × height × any multiple of the stride; gives lines × frames × classes."""
    wrapped, stream = _WithSoftmax(network).eval(), io.BytesIO()
    generator = torch.Generator().manual_seed(0)

    def sample(lines: int, frames: int) -> Tensor:
        return torch.rand(lines, 1, height, frames * network.stride, generator=generator) ** 4

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # advice on tracing, which the check below replaces
        torch.onnx.export(
            wrapped,
            (sample(2, 12),),
            stream,  # type: ignore[arg-type]
            input_names=[INPUT],
            output_names=[OUTPUT],
            dynamic_axes={INPUT: {0: "lines", 3: "width"}, OUTPUT: {0: "lines", 1: "frames"}},
            opset_version=17,
            dynamo=False,  # the newer exporter fails on recurrent layers of free width
        )
    model = onnx.load_from_string(stream.getvalue())
    model.metadata_props.add(key="stride", value=str(network.stride))
    content: bytes = model.SerializeToString()
    session = open_session(content, threads=torch.get_num_threads())
    for shape in _CHECKED_SHAPES:
        lines = sample(*shape)
        try:
            theirs = session.run([OUTPUT], {INPUT: lines.numpy()})[0]
        except Exception as error:  # ONNX Runtime's errors share no other base
            raise ExportFailed(f"ONNX Runtime cannot run the network: {error}") from error
        ours = wrapped(lines).numpy()
        if ours.shape != theirs.shape or not np.allclose(ours, theirs, rtol=0, atol=_TOLERANCE):
            raise ExportFailed(f"ONNX and torch differ on {shape[0]} lines of {shape[1]} frames.")
    return content


class _Calibration(quantization.CalibrationDataReader):
    def __init__(self, batches: Iterable[NDArray[np.float32]]) -> None:
        self._batches = iter(batches)

    def get_next(self) -> dict[str, Any] | None:
        return next(({INPUT: batch} for batch in self._batches), None)


def quantize(content: bytes, batches: Iterable[NDArray[np.float32]]) -> bytes:
    """Convolutions and the head in int8, with ranges measured on `batches`."""
    # With its one channel, the first convolution is slower in int8.
    first = [x.name for x in onnx.load_from_string(content).graph.node if x.op_type == "Conv"][:1]
    level = logging.root.manager.disable
    logging.disable(logging.WARNING)  # it advises, through the root logger, what is done already
    try:
        with scratch_file(content) as source:
            target = source.with_name("int8.onnx")
            quantization.quantize_static(
                source,
                target,
                _Calibration(batches),
                op_types_to_quantize=["Conv", "MatMul", "Relu", "MaxPool"],
                nodes_to_exclude=first,
                per_channel=True,
                # Seven-bit weights cannot overflow on processors without VNNI, so all agree.
                reduce_range=True,
                activation_type=quantization.QuantType.QUInt8,
                # Rounded scores would tie close classes, and flatten the language model's choice.
                extra_options={"OpTypesToExcludeOutputQuantization": ["MatMul"]},
            )
            return target.read_bytes()
    finally:
        logging.disable(level)
