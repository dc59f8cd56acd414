"""A training's whole state as one safetensors file."""

import json
from dataclasses import asdict, dataclass
from typing import Any

import safetensors.torch
from safetensors import SafetensorError
from torch import Tensor

from hctr.errors import HctrError
from hctr.models.torch_engine import encode_tensors
from hctr.training.state import TrainingState

_VERSION = 1


@dataclass(frozen=True)
class Checkpoint:
    state: TrainingState
    weights: dict[str, Tensor]
    best_weights: dict[str, Tensor]
    optimizer: dict[int, dict[str, Tensor]]
    scaler: dict[str, Any]
    line_losses: Tensor

    def encode(self) -> bytes:
        tensors = {f"weights/{name}": tensor for name, tensor in self.weights.items()}
        tensors |= {f"best/{name}": tensor for name, tensor in self.best_weights.items()}
        tensors["ledger/sums"] = self.line_losses
        for index, moments in self.optimizer.items():
            tensors |= {f"{index}/{name}": tensor for name, tensor in moments.items()}
        facts = {"version": _VERSION, "state": asdict(self.state), "scaler": self.scaler}
        return encode_tensors(tensors, hctr=json.dumps(facts))

    @classmethod
    def decode(cls, content: bytes, name: str) -> "Checkpoint":
        try:
            tensors = safetensors.torch.load(content)
            header = json.loads(content[8 : 8 + int.from_bytes(content[:8], "little")])
            facts = json.loads(header["__metadata__"]["hctr"])
        except (SafetensorError, ValueError, KeyError) as error:
            raise HctrError(f"{name} is damaged ({error}). Delete it to start afresh.") from None
        if facts["version"] != _VERSION:
            raise HctrError(f"{name} was written by a newer hctr. Upgrade to resume from it.")
        groups: dict[str, dict[str, Tensor]] = {"weights": {}, "best": {}}
        for path, tensor in tensors.items():
            group, _, key = path.partition("/")
            groups.setdefault(group, {})[key] = tensor.clone()
        weights, best = groups.pop("weights"), groups.pop("best")
        line_losses = groups.pop("ledger")["sums"]
        optimizer = {int(index): moments for index, moments in groups.items()}
        state = TrainingState(**facts["state"])
        return cls(state, weights, best, optimizer, facts["scaler"], line_losses)
