"""Running a network with torch: in training, on GPUs, and for bundles without ONNX."""

import itertools
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import safetensors.torch
import torch

from hctr.data.batching import batches_within
from hctr.decoding.lattice import Lattice
from hctr.engines.onnx_engine import Finish
from hctr.imaging.preprocess import stack_lines
from hctr.models.base import Network, NetworkOptions
from hctr.models.devices import exact_floats
from hctr.models.padding import Padding
from hctr.models.registry import create_network
from hctr.records import Gray
from hctr.settings.model import PreprocessSettings

_LINES_SORTED_TOGETHER = 512
_BATCH_PIXELS = {"cpu": 200_000, "mps": 1_000_000, "cuda": 2_000_000}


def encode_tensors(tensors: Mapping[str, torch.Tensor], **metadata: str) -> bytes:
    packed = {name: tensor.detach().cpu().contiguous() for name, tensor in tensors.items()}
    return safetensors.torch.save(packed, metadata or None)


def restore_network(
    options: NetworkOptions, classes: int, weights: Mapping[str, torch.Tensor]
) -> Network:
    network = create_network(options, classes)
    network.load_state_dict(weights)
    return network.eval()


def to_device(network: Network, device: torch.device) -> Network:
    return network.to(device, memory_format=torch.channels_last)  # type: ignore[call-overload]


@dataclass(frozen=True)
class TorchEngine:
    network: Network
    preprocess: PreprocessSettings
    processes = 1

    @property
    def stride(self) -> int:
        return self.network.stride

    def run(self, lines: Iterable[Gray], finish: Finish[Lattice]) -> Iterator[Lattice]:
        lines, device = iter(lines), self.network.head.weight.device
        pixels = _BATCH_PIXELS.get(device.type, _BATCH_PIXELS["cpu"])
        while some := list(itertools.islice(lines, _LINES_SORTED_TOGETHER)):
            lattices: dict[int, Lattice] = {}
            for batch in batches_within([line.shape[1] for line in some], pixels // len(some[0])):
                results = self._run([some[i] for i in batch], finish)
                lattices.update(zip(batch, results, strict=True))
            yield from (lattices[index] for index in range(len(some)))

    def _run(self, lines: list[Gray], finish: Finish[Lattice]) -> list[Lattice]:
        device = self.network.head.weight.device
        pixels, frames = stack_lines(lines, self.preprocess, self.stride, device.type != "cpu")
        padding = Padding.of(frames, pixels.shape[3] // self.stride, device)
        with exact_floats():
            scores = self.network.eval()(torch.from_numpy(pixels).to(device), padding)
        rows = zip(scores.softmax(2).cpu().numpy(), frames, strict=True)
        return [finish(row[:end], False) for row, end in rows]
