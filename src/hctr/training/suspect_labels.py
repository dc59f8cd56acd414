"""Which training lines the network found hardest to learn: those are often mislabelled."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch

from hctr.storage.atomic_files import read_json, write_json
from hctr.training.feed import REAL, Batch, Order
from hctr.training.mixup import Mix

_FILE, _MOST_SUSPECTS = "suspects.json", 60

_LEAST_OWN_SHARE = 0.8


class LossLedger:
    """Each real line's mean loss over the whole training.

    A wrong label is memorised in the end, so the last loss alone would hide it. Early steps,
    when every line is hard, count less.
    """

    def __init__(self, lines: int, device: torch.device) -> None:
        self.sums = torch.zeros(2, lines, device=device)
        """Of weighted losses, and of weights."""

    def add(
        self, order: Order, batch: Batch, losses: torch.Tensor, mix: Mix | None, spent: float
    ) -> None:
        counts = (order.sources == REAL) & (batch.lengths.numpy() > 0)  # and not empty paper
        if mix:
            counts &= mix.shares[0] > _LEAST_OWN_SHARE
        if counts.any():
            places = np.stack([np.flatnonzero(counts), order.indices[counts]])
            rows, lines = torch.from_numpy(places).to(losses.device, non_blocking=True)
            own = torch.stack([losses[rows], torch.ones_like(losses[rows])])
            self.sums.index_add_(1, lines, own.float(), alpha=spent + 1e-3)


class Suspect(NamedTuple):
    row: int
    name: str
    loss: float


def write_suspects(folder: Path, ledger: LossLedger, names: list[str]) -> None:
    """The training lines with the highest mean losses, from the highest down."""
    means = (ledger.sums[0] / ledger.sums[1].clamp(min=1e-9)).nan_to_num(0, 0).cpu().numpy()
    means = means[: len(names)]  # a teacher's labels come after these, and are not the user's
    rows = [row for row in np.argsort(-means)[:_MOST_SUSPECTS].tolist() if means[row] > 0]
    write_json(folder / _FILE, [Suspect(i, names[i], float(means[i]))._asdict() for i in rows])


def read_suspects(folder: Path) -> list[Suspect]:
    return [Suspect(**row) for row in read_json(folder / _FILE, "Run `dvc repro` or `hctr train`.")]
