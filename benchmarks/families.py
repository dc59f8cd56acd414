"""Each family of line networks, scaled for a processor, on casia-100.

Usage: python -m benchmarks.families FOLDER [NETWORK]…   trains those named, or all
       python -m benchmarks.families --speed             needs no training
"""

import sys
import time
from pathlib import Path
from typing import Any

import torch

from benchmarks.casia100 import train_all
from benchmarks.common import print_markdown, samples
from hctr.alphabet import Alphabet
from hctr.data.ground_truth import lines_in
from hctr.decoding.decoder import Decoder
from hctr.models.registry import count_parameters, create_network, network_options
from hctr.models.torch_readers import network_reader
from hctr.settings.model import PreprocessSettings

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
}
MINUTES = dict.fromkeys(NETWORKS, 7) | {"densenet-tcn": 12}
LEVELLED = ("densenet-tcn", "resnet1111")


def model(name: str) -> dict[str, Any]:
    return {
        "network": {"architecture": name, **NETWORKS[name]},
        "preprocess": {"normalize": "contrast", "padding": "white", "level": name in LEVELLED},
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


def speeds() -> None:
    """Test lines per second with torch on one core, from pixels to text; the best of two passes."""
    torch.set_num_threads(1)
    lines = list(lines_in([str(samples("casia-100") / "PagesTest.zip")]))
    alphabet, found = Alphabet(set("".join(line.text for line in lines))), {}
    for name in NETWORKS:
        options, seconds = network_options(model(name)["network"]), []
        network = create_network(options, alphabet.classes).to(memory_format=torch.channels_last)
        preprocess = PreprocessSettings(**model(name)["preprocess"])
        for _ in range(2):
            started = time.perf_counter()
            list(
                network_reader(network, options, Decoder(alphabet), preprocess).read(
                    x.image for x in lines
                )
            )
            seconds.append(time.perf_counter() - started)
        found[name] = count_parameters(options, alphabet.classes), len(lines) / min(seconds)
    fastest = max(speed for _, speed in found.values())
    rows = [(n, f"{size:,}", f"{x:.0f}", f"{x / fastest:.2f}") for n, (size, x) in found.items()]
    print_markdown(("Network", "Parameters", "Lines read per second", "Over the fastest"), rows)


def accuracies(folder: Path, names: list[str]) -> None:
    figures = train_all(folder, {name: model(name) for name in names})
    rows = [
        (n, MINUTES[n], f"{x['val']['cer']:.1%}", f"{x['test']['cer']:.1%}")
        for n, x in figures.items()
    ]
    print_markdown(("Network", "Minutes", "Validation CER", "Test CER"), rows)


if __name__ == "__main__":
    if sys.argv[1] == "--speed":
        speeds()
    else:
        accuracies(Path(sys.argv[1]), sys.argv[2:] or list(NETWORKS))
