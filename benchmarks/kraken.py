"""kraken and the scratch preset on car-b, a core each: 20 minutes for kraken, and a fifth for hctr.

Usage: python -m benchmarks.kraken FOLDER KETOS [RUN]…

KETOS is the `ketos` of an environment with kraken 7.1. Runs that FOLDER holds are not repeated.
"""

import contextlib
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

from benchmarks.common import hctr, print_markdown, samples
from hctr.storage.atomic_files import read_json, write_json

MINUTES = 20
SMALL = "[1,32,0,1 Cr3,3,32 Gn8 Mp2,2 Cr3,3,64 Gn8 Mp2,2 Cr3,3,64 Gn8 S1(1x0)1,3 Lbx96 Do0.1]"
KRAKEN = {"kraken-default": [], "kraken-small": ["--spec", SMALL, "--batch-size", "8"]}


def kraken(folder: Path, ketos: str, options: list[str]) -> tuple[float, float]:
    """Its best validation CER, and the minutes after which it had it."""
    data = samples("car-b")
    for split in ("train", "val"):
        rows = [row.split("\t") for row in (data / f"{split}.txt").read_text().splitlines()]
        for name, text in rows:
            Path(shutil.copy(data / name, folder)).with_suffix(".gt.txt").write_text(text)
        (folder / f"{split}.lst").write_text("".join(f"{Path(name).name}\n" for name, _ in rows))
    command = [ketos, "--device=cpu", "--threads=1", "--workers=0", "train", "--output=model"]
    command += ["-f", "path", "-t", "train.lst", "-e", "val.lst", "-q", "fixed", "-N", "9999"]
    started, environment = time.time(), os.environ | {"OMP_NUM_THREADS": "1"}
    with contextlib.suppress(subprocess.TimeoutExpired), (folder / "log.txt").open("w") as log:
        subprocess.run(
            [*command, *options],
            cwd=folder,
            env=environment,
            stdout=log,
            stderr=log,
            timeout=60 * MINUTES,
            check=True,
        )
    # A checkpoint's name ends in its validation accuracy, which is 1 - CER.
    epochs = [
        (1 - float(file.stem.split("-", 1)[1]), (file.stat().st_mtime - started) / 60)
        for file in folder.glob("model/checkpoint_*-*.ckpt")
    ]
    return min(epochs, default=(1.0, MINUTES))


def ours(folder: Path) -> tuple[float, float]:
    """The minutes include ingest and the start of each process."""
    data, budget = samples("car-b"), f"models.swift.train.minutes={MINUTES / 5 - 0.6}"
    hctr(
        folder,
        "init",
        ".",
        "--preset=scratch",
        "--train",
        data / "train.txt",
        "--val",
        data / "val.txt",
        "--set",
        budget,
    )
    seconds = sum(hctr(folder, stage) for stage in ("ingest", "synthesize", "train"))
    training = read_json(folder / "outputs/trained/swift/model.json", "")["lineage"]["training"]
    return training["figures"]["train/best_val_cer"], seconds / 60


def main(folder: Path, ketos: str, *names: str) -> None:
    for name in names or (*KRAKEN, "hctr"):
        if not (folder / f"{name}.json").exists():
            (own := folder / name).mkdir(parents=True)
            write_json(
                folder / f"{name}.json",
                kraken(own, ketos, KRAKEN[name]) if name in KRAKEN else ours(own),
            )
    results = {file.stem: read_json(file, "") for file in sorted(folder.glob("*.json"))}
    rows = [(name, f"{cer:.2%}", f"{minutes:.1f}") for name, (cer, minutes) in results.items()]
    print_markdown(("Run", "Best validation CER", "After minutes"), rows)


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve(), *sys.argv[2:])
