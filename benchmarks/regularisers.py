"""The mixup paper's Tables X and IX with its network and optimiser, scaled down, on `car-b`.

Usage: python -m benchmarks.regularisers FOLDER
"""

import sys
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.torch
import torch

from benchmarks.common import print_markdown
from benchmarks.short_trainings import ShortTrainer, car_b, difference, mean_and_range
from hctr.models.torch_engine import encode_tensors
from hctr.storage.atomic_files import read_json, write_json
from hctr.training.checkpoint import Epoch
from hctr.training.inputs import TrainingInputs

SEEDS = (0, 1, 2)
LINES, FEWER_LINES = 600, (300, 150)
PATIENCE, MOST = 9_000, 60_000  # in lines seen, so that small sets get as many steps
EARLY = 10
MODEL = {
    "network": {"architecture": "gated-crnn", "height": 32, "width": 0.5},
    "preprocess": {"normalize": "standard", "padding": "white", "stretch": 1.25},
    "train": {
        "optimizer": "rmsprop",
        "learning_rate": 1e-3,
        "batch_size": 8,
        "schedule": "constant",
        "precision": "float32",
        "epochs": 1000,
    },
}
NO_DROPOUT, MIXUP = {"network.dropout": 0}, {"mixup.enabled": True}
CELLS = {"neither": NO_DROPOUT, "dropout": {}, "mixup": NO_DROPOUT | MIXUP, "both": MIXUP}
START = NO_DROPOUT | {"train.optimizer": "muon", "train.learning_rate": 5e-3}
START |= {"train.batch_size": 16, "train.clip_norm": 5}
PAST_THE_PLATEAU = 5.5  # half the loss of a network that knows only which amounts are usual


class LeftThePlateau(Exception):
    pass


def start(folder: Path, inputs: TrainingInputs, seed: int) -> dict[str, torch.Tensor]:
    """Shared by a seed's cells. RMSProp alone would spend much of each run on CTC's plateau."""

    def stop(epoch: Epoch) -> None:
        if epoch["loss"] < PAST_THE_PLATEAU:
            raise LeftThePlateau

    file = folder / f"start-{len(inputs.dataset.train)}-{seed}.safetensors"
    if not file.exists():
        trainer = ShortTrainer.of(inputs, START | {"train.seed": seed})
        try:
            trainer.fit(file.stem, stop)
        except LeftThePlateau:
            print(file.stem, trainer.state.history[-1], file=sys.stderr)
            file.write_bytes(encode_tensors(trainer.network.state_dict()))
    return safetensors.torch.load_file(file)


def run(folder: Path, lines: int, cell: str, seed: int) -> Any:
    """Its curves and test edits. What `folder` holds already is not trained again."""
    name = f"{cell}-{lines}-{seed}"
    if not (file := folder / f"{name}.json").exists():
        inputs, test = car_b(folder, lines, MODEL)
        budget = {"train.epochs": MOST // lines, "train.early_stopping": PATIENCE // lines}
        trainer = ShortTrainer.of(
            inputs, CELLS[cell] | budget | {"train.seed": seed}, folder / name
        )
        if not trainer.state.seconds:
            trainer.network.load_state_dict(start(folder, inputs, seed))
        trainer.fit(name, lambda epoch: epoch.update(val_loss=trainer.val_loss() or np.nan))
        stopped = trainer.state.stale_epochs >= PATIENCE // lines
        history, edits = trainer.state.history, trainer.test_edits(test)
        write_json(file, {"history": history, "edits": edits, "stopped": stopped})
    return read_json(file, "")


def summary(runs: list[Any]) -> tuple[str, ...]:
    histories = [run["history"] for run in runs]
    losses = [[x["val_loss"] for x in history if "val_loss" in x] for history in histories]
    early = np.mean([min(x["val_cer"] for x in history[:EARLY]) for history in histories])
    return (
        mean_and_range(runs),
        f"{early:.0%}",
        f"{np.mean([min(x) for x in losses]):.1f}, {np.mean([x[-1] for x in losses]):.1f}",
        ", ".join(f"{len(run['history'])}{'' if run['stopped'] else '+'}" for run in runs),
    )


def main(folder: Path) -> None:
    runs = {cell: [run(folder, LINES, cell, seed) for seed in SEEDS] for cell in CELLS}
    header = f"Validation CER by epoch {EARLY}", "Validation loss: lowest, last", "Epochs"
    print_markdown(("Table X", "Test CER", *header), [(x, *summary(runs[x])) for x in runs])
    pairs = ("mixup", "neither"), ("both", "dropout")
    rows = [(f"{a} less {b}", difference(runs[a], runs[b])) for a, b in pairs]
    print_markdown(("Test CER", "Points"), rows)
    for lines in FEWER_LINES:
        runs = {cell: [run(folder, lines, cell, SEEDS[0])] for cell in ("dropout", "both")}
        title = f"Table IX, {lines} lines: {difference(runs['both'], runs['dropout'])}"
        print_markdown((title, "Test CER", *header), [(x, *summary(runs[x])) for x in runs])


if __name__ == "__main__":
    main(Path(sys.argv[1]))
