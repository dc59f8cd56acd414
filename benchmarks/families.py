"""Each family of line networks, scaled for a processor, on casia-100.

Usage: python -m benchmarks.families FOLDER
"""

import sys
import time
from pathlib import Path
from typing import Any

import torch

from benchmarks.casia100 import print_markdown, train_all
from hctr.data.store import open_test_sets
from hctr.inference.bundle import Bundle

NETWORKS: dict[str, dict[str, Any]] = {
    "gated-crnn": {"height": 64, "norm": "batch", "dropout": [0, 0.1, 0.1, 0.1]},
    "densenet-tcn": {
        "height": 32,
        "width": 0.5,
        "features": 256,
        "growth": 24,
        "blocks": [1, 2, 2],
        "dropout": 0,
    },
    "gfcn": {
        "height": 32,
        "channels": [16, 16, 32, 64, 192],
        "stride": 8,
        "norm": "layer",
        "open_gates": True,
        "ending_gates": 1,
        "dropout": 0,
    },
    "resnet-gru": {"width": 0.25, "stride": 8, "gru_layers": 1},
    "resnet1111": {"height": 32, "width": 0.25, "dropout": [0, 0, 0, 0.1, 0.2]},
    "swift": {},
}
MINUTES = dict.fromkeys(NETWORKS, 7) | {"densenet-tcn": 14}


def model(name: str) -> dict[str, Any]:
    return {
        "network": {"architecture": name, **NETWORKS[name]},
        "preprocess": {"normalize": "contrast", "padding": "white"},
        "synthetic": {"fresh": 4000, "fresh_characters": 6},
        "augment": {"geometry": 0.7, "ink": 0.7},
        "train": {
            "minutes": MINUTES[name],
            "batch_size": 16,
            "optimizer": "muon",
            "learning_rate": 0.0025,
            "weight_decay": 0.05,
            "warmup": 0.03,
            "clip_norm": 5,
            "loss_per": "character",
        },
    }


def reading_speed(bundle: Bundle, folder: Path) -> float:
    """Test lines per second on one core, from grey pixels to text; the best of three passes."""
    torch.set_num_threads(1)
    images = [line.image for line in open_test_sets(folder / "outputs/data")["test"]]
    reader, seconds = bundle.reader("cpu"), []
    for _ in range(3):
        started = time.perf_counter()
        list(reader.read(images))
        seconds.append(time.perf_counter() - started)
    return len(images) / min(seconds)


def main(folder: Path) -> None:
    figures = train_all(folder, {name: model(name) for name in NETWORKS})
    bundles = {name: Bundle.open(folder / "outputs/models" / name) for name in NETWORKS}
    speeds = {name: reading_speed(bundle, folder) for name, bundle in bundles.items()}
    rows = []
    for name in sorted(NETWORKS, key=lambda name: figures[name]["val"]["cer"]):
        training, test = bundles[name].lineage["training"], figures[name]["test"]
        rows.append(
            (
                f"`{name}`",
                str(MINUTES[name]),
                f"{figures[name]['val']['cer']:.1%}",
                f"{test['cer']:.1%} ({100 * test['cer_low']:.1f}–{100 * test['cer_high']:.1f})",
                f"{training['figures']['parameters']:,}",
                f"{speeds[name]:.0f}",
                f"{speeds[name] / speeds['swift']:.2f}",
            )
        )
    speed = ("Lines read per second", "Speed over `swift`'s")
    print_markdown(("Network", "Minutes", "Validation CER", "Test CER", "Parameters", *speed), rows)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
