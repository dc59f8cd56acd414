"""The screen-text paper's Table III, scaled down to one core, on the `screen` sample.

Usage: python -m benchmarks.screen_table FOLDER
"""

import shutil
import sys
from collections import Counter
from pathlib import Path

import numpy as np

from benchmarks.common import hctr, print_markdown, samples
from benchmarks.screen import count_characters
from hctr.evaluation.metrics import bootstrap_interval
from hctr.storage.atomic_files import read_json
from hctr.synthesis.fonts import first_level_characters

CHARACTERS = 500
DATA = {"lines": 20_000, "val_lines": 500, "longest": 8}
MODEL = {
    "network.width": 0.25,
    "network.stride": 8,
    "network.gru_layers": 1,
    "preprocess.stretch": 0.875,
    "train.epochs": 1,
    "train.batch_size": 16,
    "train.optimizer": "muon",
    "train.learning_rate": 0.003,
    "train.schedule": "cosine",
    "train.warmup": 0.02,
    "train.clip_norm": 5,
    "train.loss_per": "character",
}


def commonest_characters() -> str:
    """Of running text that has nothing to do with the screenshots."""
    text = "".join(path.read_text("utf-8") for path in sorted(samples("text").glob("*.txt")))
    counts = Counter(text)
    return "".join(sorted(first_level_characters(), key=lambda c: -counts[c])[:CHARACTERS])


def make_workspace(folder: Path) -> None:
    (screenshots := folder / "screenshots").mkdir(parents=True)
    for image in samples("screen").glob("*.png"):
        shutil.copyfile(image, screenshots / image.name)
        shutil.copyfile(image.with_suffix(".txt"), screenshots / f"{image.stem}.gt.txt")
    data = DATA | {"characters": commonest_characters()}
    settings = [f"--set=ingest.screen.{name}={value}" for name, value in data.items()]
    hctr(folder, "init", ".", "--preset=screen-paper", "--test=screen=screenshots", *settings)


def main(folder: Path) -> None:
    if not folder.exists():
        make_workspace(folder)
    hctr(folder, "table", "screen-3", *(f"--set={name}={x}" for name, x in MODEL.items()))
    table = read_json(folder / "outputs/tables/screen-3.json", "")["rows"]
    counts = {}
    for name, row in table.items():
        by_image = count_characters(folder / row["AR"]["models"][0]).values()
        counts[name] = np.array(
            [(own["right"], own["known"], own["characters"]) for own in by_image]
        )
    rows = []
    for name, row in table.items():
        (right, known, _), gain = counts[name].sum(0), counts[name][:, :2].copy()
        gain[:, 0] -= counts["ResNet-GRU"][:, 0]
        low, high = bootstrap_interval(gain, 1000)
        figures = row["AR"]["published"], row["AR, generated lines"]["ours"], row["AR"]["ours"]
        shown = (f"{x:.2f}%" for x in (*figures, 100 * right / known))
        rows.append(
            (name, *shown, f"{100 * low:+.1f} to {100 * high:+.1f}" if gain[:, 0].any() else "")
        )
    titles = "Published", "Generated", "Screenshots", "In the alphabet", "Against ResNet-GRU"
    print_markdown(("Network", *titles), rows)
    _, known, characters = counts["ResNet-GRU"].sum(0)
    print(f"The alphabet has {known:,} of the screenshots' {characters:,} characters.")


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
