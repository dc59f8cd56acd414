"""How far a training has come, and its whole state as one safetensors file."""

import json
from dataclasses import asdict, dataclass, field
from typing import Any

import safetensors.torch
from safetensors import SafetensorError
from torch import Tensor

from hctr.errors import HctrError
from hctr.models.torch_engine import encode_tensors

_VERSION = 1
Epoch = dict[str, float]
"""`epoch` (from 1), `loss`, `val_cer`, `learning_rate`, `minutes`, `lines_per_second`, and outside
a search `train_cer` and, for lines, `val_loss`."""

_STILL_GUESSING_CER = 0.9


@dataclass
class TrainingState:
    """All that a checkpoint holds beside tensors."""

    epoch: int = 0
    """Finished epochs."""
    batch: int = 0
    """Finished batches of the current epoch."""
    seconds: float = 0.0
    rate: float = 0.0
    loss_sum: float = 0.0
    lines: int = 0
    too_narrow: int = 0
    stale_epochs: int = 0
    plateaus: int = 0
    diverged: bool = False
    history: list[Epoch] = field(default_factory=list)
    start_val_cer: float | None = None
    """Of the weights that a tuning starts from, which compete as epoch 0."""
    tolerance: float = 0.0
    """The share of their errors that an epoch may add, and still win."""

    @property
    def best(self) -> Epoch:
        """The epoch with the lowest validation CER; of equals, the latest."""
        start = [] if self.start_val_cer is None else [{"epoch": 0, "val_cer": self.start_val_cer}]
        ranked = reversed(start + self.history)
        return min(ranked, key=lambda x: x["val_cer"] * (1 if x["epoch"] else 1 + self.tolerance))

    def finish_epoch(self, figures: dict[str, float], plateau_epochs: int) -> Epoch:
        val_cer = figures["val_cer"]
        loss = self.loss_sum / max(1, self.lines)
        started = 60 * self.history[-1]["minutes"] if self.history else 0.0
        # CTC outputs only blanks at first, and then a falling loss is the only sign of progress.
        improved = all(val_cer < earlier["val_cer"] for earlier in self.history) or (
            self.best["val_cer"] > _STILL_GUESSING_CER
            and all(loss < earlier["loss"] for earlier in self.history)
        )
        self.stale_epochs = 0 if improved else self.stale_epochs + 1
        self.plateaus += self.stale_epochs > 0 and self.stale_epochs % plateau_epochs == 0
        self.epoch += 1
        epoch = {"epoch": self.epoch, "loss": loss, **figures, "learning_rate": self.rate}
        epoch["minutes"] = self.seconds / 60
        epoch["lines_per_second"] = self.lines / max(self.seconds - started, 1e-9)
        self.history.append(epoch)
        self.batch, self.loss_sum, self.lines = 0, 0.0, 0
        return epoch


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
