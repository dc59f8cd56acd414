"""Ingest, boxes and the start of training on made-up data of CASIA's size, and a tenth of it.

Usage: python -m benchmarks.scale FOLDER   (Linux; it needs about 15 GB of disk)

Images are distorted font characters of CASIA's sizes. Ten writers' files are made and then linked
under every writer's name, so reading them costs no disk traffic.
"""

import os
import shutil
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import torch

from benchmarks.common import print_markdown
from hctr.data.store import Dataset
from hctr.imaging.crop_and_scale import resize
from hctr.records import Glyph, Gray, Line
from hctr.storage.atomic_files import write_json
from hctr.synthesis.simulated import SimulatedWriter, simulated_alphabet
from hctr.synthesis.synthetic_set import SyntheticSet
from hctr.training.distributed import Distributed
from hctr.training.feed import FRESH
from hctr.training.inputs import TrainingInputs
from hctr.training.trainer import Trainer
from hctr.workspace.load_params import load_params
from tests.casia_files import encode_gnt, encode_page

WRITERS, GLYPHS_EACH, PAGES, CLASSES, DISTINCT = 1020, 3824, 5091, 7373, 10
CPU = torch.device("cpu")
_FIRST_STEP = "from benchmarks.scale import first_step; first_step()"


def _stored() -> tuple[Dataset, SyntheticSet]:
    dataset = Dataset(Path("outputs/data"))
    return dataset, SyntheticSet(Path("outputs/synthetic"), dataset)


def first_step() -> None:
    settings = load_params(Path("params.yaml")).models["swift"]
    trainer = Trainer(TrainingInputs(settings, *_stored()), Distributed(CPU))
    order = next(order for order in trainer.feed.plan(0) if FRESH in order.sources)
    trainer.step([(order, trainer.feed[order])], 1e-3)


def made_up_shapes() -> list[Gray]:
    rng, hand = np.random.default_rng(0), SimulatedWriter(0, 0)
    sizes = rng.integers((55, 65), (80, 95), (300, 2))
    return [
        resize(hand.write(c), *size) for c, size in zip(simulated_alphabet(300), sizes, strict=True)
    ]


def make_files(folder: Path) -> None:
    folder.mkdir(parents=True)
    codes = (bytes([a, b]) for a in range(0x81, 0xA1) for b in range(0x80, 0xFF))
    alphabet = (simulated_alphabet(3755) + "".join(code.decode("gbk") for code in codes))[:CLASSES]
    rng, shapes = np.random.default_rng(0), made_up_shapes()
    for number in range(DISTINCT):
        own = (alphabet * 7)[number * GLYPHS_EACH :][:GLYPHS_EACH]
        glyphs = (Glyph(c, shapes[rng.integers(300)]) for c in own)
        (folder / f"{number}.gnt").write_bytes(encode_gnt(glyphs))
        lines = []
        for _ in range(10 + (number < 3)):
            row = (shapes[i] for i in rng.integers(300, size=26))
            image = np.hstack(
                [
                    np.pad(
                        x, ((t := rng.integers(30), 130 - t - len(x)), (2, 4)), constant_values=255
                    )
                    for x in row
                ]
            )
            lines.append(Line("", "".join(rng.choice(list(alphabet[:2700]), 26)), image))
        (folder / f"{number}.dgrl").write_bytes(encode_page(lines))


def watched(folder: Path, *arguments: str) -> tuple[float, float]:
    """A program's seconds, and the most of its own memory in GB: mapped files do not count."""
    started, most = time.monotonic(), 0
    process = psutil.Popen(
        [sys.executable, *arguments],
        cwd=folder,
        stdout=sys.stderr,
        env=os.environ | {"OMP_NUM_THREADS": "1", "PYTHONPATH": str(Path(__file__).parents[1])},
    )
    while process.poll() is None:
        memory = process.memory_info()
        most = max(most, memory.rss - memory.shared)
        time.sleep(0.2)
    if process.returncode:
        sys.exit(f"{arguments[-1]} failed.")
    return time.monotonic() - started, most / 2**30


def measure(folder: Path, files: Path, share: float) -> list[float]:
    (folder / "data").mkdir(parents=True)
    for n in range(round(WRITERS * share)):
        (folder / f"data/{n}-c.gnt").hardlink_to(files / f"{n % DISTINCT}.gnt")
    for n in range(round(PAGES * share)):
        (folder / f"data/{n // 5}-P{n % 5}.dgrl").hardlink_to(files / f"{n % DISTINCT}.dgrl")
    model = {
        "network": {"architecture": "swift"},
        "train": {"epochs": 1},
        "synthetic": {"fresh": 100_000},
    }
    write_json(folder / "params.yaml", {"ingest": {"train": ["data"]}, "models": {"swift": model}})
    figures = [
        *watched(folder, "-m", "hctr", "ingest"),
        watched(folder, "-m", "hctr", "synthesize")[0],
    ]
    figures += [watched(folder, "-c", _FIRST_STEP)[0]]
    shutil.rmtree(folder)
    return figures


def main(folder: Path) -> None:
    make_files(folder / "files")
    tenth, full = (measure(folder / "run", folder / "files", share) for share in (0.1, 1))
    names = (
        "Ingest, s",
        "Ingest's memory, GB",
        "Finding boxes, s",
        "To the first step, s",
    )
    rows = [
        (name, f"{a:.4g}", f"{b:.4g}", f"{b / a:.1f}")
        for name, a, b in zip(names, tenth, full, strict=True)
    ]
    print_markdown(("One core", "A tenth", "Full size", "Ratio"), rows)


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
