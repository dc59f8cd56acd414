"""Dropout × mixup on casia-100 without synthesis or augmentation, and what a search then finds.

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
CELLS = {"neither": (0, False), "dropout": (DROPOUT, False)}
CELLS |= {"mixup": (0, True), "both": (DROPOUT, True)}


def model(dropout: Any, mixup: bool, seed: int) -> dict[str, Any]:
    return {
        "network": {"architecture": "swift", "height": 32, "width": 0.5, "dropout": dropout},
        "preprocess": {"normalize": "contrast", "padding": "white"},
        "synthetic": {"stored": False, "fresh": 0},
        "mixup": {"enabled": mixup},
        "train": {
            "epochs": 25,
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
    models = {"search": model(DROPOUT, True, 0) | {"search": {"trials": 10}}}
    models |= {f"{name}-{s}": model(*cell, s) for name, cell in CELLS.items() for s in SEEDS}
    train_all(folder, models)
    # The winning trial flatters itself, so its settings are trained again with each seed.
    best = read_json(folder / "outputs/models/search/model.json", "")["lineage"]["settings"]
    models |= {f"searched-{s}": best | {"train": best["train"] | {"seed": s}} for s in SEEDS}
    figures = train_all(folder, models)

    def cell(name: str, split: str) -> str:
        cers = [100 * figures[f"{name}-{seed}"][split]["cer"] for seed in SEEDS]
        return f"{statistics.mean(cers):.1f}% ({', '.join(f'{cer:.1f}' for cer in cers)})"

    rows = [(name, cell(name, "val"), cell(name, "test")) for name in (*CELLS, "searched")]
    print_markdown(("Regulariser", "Validation CER", "Test CER"), rows)
    print(f"\nSearched: dropout {best['network']['dropout']}, mixup {best['mixup']}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
