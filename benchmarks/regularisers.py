"""Dropout, mixup and synthesis on casia-100, with a network that learns its lines by heart.

Usage: python -m benchmarks.regularisers FOLDER
"""

import statistics
import sys
from pathlib import Path
from typing import Any

from benchmarks.casia100 import train_all
from benchmarks.common import print_markdown
from hctr.storage.atomic_files import read_json

SEEDS = (0, 1, 2)
DROPOUT = [0.1, 0.3, 0.5]
EPOCHS, LINES = 30, 425
CELLS = {"none": (0, False, False), "dropout": (DROPOUT, False, False)}
CELLS |= {"mixup": (0, True, False), "both": (DROPOUT, True, False), "synthesis": (0, False, True)}


def model(dropout: Any, mixup: bool, synthesis: bool, seed: int) -> dict[str, Any]:
    """With synthesis an epoch is twice as long, so there are half as many."""
    return {
        "network": {"architecture": "swift", "height": 32, "width": 1, "dropout": dropout},
        "preprocess": {"normalize": "contrast", "padding": "white"},
        "synthetic": {"stored": False, "fresh": LINES * synthesis},
        "mixup": {"enabled": mixup},
        "train": {
            "epochs": EPOCHS // (1 + synthesis),
            "batch_size": 8,
            "optimizer": "muon",
            "learning_rate": 0.004,
            "weight_decay": 0.05,
            "warmup": 0.02,
            "clip_norm": 5,
            "loss_per": "character",
            "seed": seed,
        },
    }


def main(folder: Path) -> None:
    models = {f"{name}-{s}": model(*cell, s) for s in SEEDS for name, cell in CELLS.items()}
    figures = train_all(folder, models)
    for name, own in figures.items():
        lineage = read_json(folder / "outputs/models" / name / "model.json", "")["lineage"]
        own["train"] = {"cer": lineage["training"]["history"][-1]["train_cer"]}

    def cell(name: str, split: str) -> str:
        cers = [100 * figures[f"{name}-{seed}"][split]["cer"] for seed in SEEDS]
        return f"{statistics.mean(cers):.1f}% ({', '.join(f'{cer:.1f}' for cer in cers)})"

    rows = [(name, *(cell(name, split) for split in ("train", "val", "test"))) for name in CELLS]
    print_markdown(("Regulariser", "Training CER", "Validation CER", "Test CER"), rows)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
