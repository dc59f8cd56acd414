"""The gpu preset's recipe, scaled down to casia-100, and with each of its choices taken back.

Usage: python -m benchmarks.recipe FOLDER

All rows see as many lines. Only validation figures are printed, since they inform a choice.
"""

import copy
import sys
from importlib import resources
from pathlib import Path
from typing import Any

from benchmarks.casia100 import train_all
from benchmarks.common import print_markdown
from hctr.settings.base import assign
from hctr.storage.yaml_files import parse_yaml

SYNTHETIC = 700
SMALL = {
    "network.architecture": "resnet1111",
    "network.height": 32,
    "network.width": 0.25,
    "network.dropout": [0, 0.05, 0.05, 0.1, 0.2],
    "synthetic": {"stored": False, "fresh": SYNTHETIC},
    "search": {},
    "train.minutes": None,
    "train.epochs": 8,
    "train.batch_pixels": 80_000,
    "train.learning_rate": 0.003,
}
SGD = {"optimizer": "sgd", "learning_rate": 0.002, "loss_per": "line", "weight_decay": 1e-4}
SGD |= {"schedule": "plateau", "clip_norm": 50}
ROWS: dict[str, dict[str, Any]] = {
    "recipe": {},
    "adamw": {"train.optimizer": "adamw"},
    "sgd-plateau": {f"train.{name}": value for name, value in SGD.items()},
    "stored-synthesis": {"synthetic": {"stored": True}},
    "no-excitation": {"network.squeeze_excitation": False},
    "not-levelled": {"preprocess.level": False},
    "no-augmentation": {"augment": {}},
}


def main(folder: Path) -> None:
    preset = resources.files("hctr.workspace").joinpath("presets/gpu.yaml").read_text("utf-8")
    models = {name: parse_yaml(preset, "gpu")["models"]["scratch"] for name in ROWS}
    for name, changes in ROWS.items():
        for setting, value in copy.deepcopy(SMALL | changes).items():
            assign(models[name], setting, value)
    figures = train_all(folder, models, synthesize={"lines": SYNTHETIC, "height": 48})
    cells = (
        "{cer:.1%} ({cer_low:.1%}–{cer_high:.1%})".format(**x["val"]) for x in figures.values()
    )
    print_markdown(("Row", "Validation CER"), zip(figures, cells, strict=True))


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
