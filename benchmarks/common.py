"""What the benchmarks share: the sample data, running `hctr`, and printing a table."""

import os
import subprocess
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import cv2

from hctr.storage.atomic_files import read_json


def samples(name: str) -> Path:
    if "HCTR_SAMPLE_DATA" not in os.environ:
        sys.exit(f"Set HCTR_SAMPLE_DATA to the folder that holds {name}.")
    return Path(os.environ["HCTR_SAMPLE_DATA"]).resolve() / name


def hctr(folder: Path, *arguments: object) -> float:
    """Runs a command on one core, and returns its seconds."""
    started, command = time.monotonic(), [sys.executable, "-m", "hctr", *map(str, arguments)]
    environment = os.environ | {"OMP_NUM_THREADS": "1"}
    subprocess.run(command, cwd=folder, env=environment, stdout=sys.stderr, check=True)
    return time.monotonic() - started


def labelled_rows(data: Path, split: str = "train") -> list[tuple[str, str]]:
    rows = (row.split("\t") for row in (data / f"{split}.txt").read_text("utf-8").splitlines())
    return [(str(data / name), text) for name, text in rows]


def run_scratch_preset(folder: Path, train: Path, data: Path, settings: Sequence[str]) -> Any:
    """The stages up to evaluation, with `data`'s val.txt and test.txt. Returns the figures."""
    folder.mkdir(parents=True)
    sources = ("--train", train, "--val", data / "val.txt", "--test", data / "test.txt")
    hctr(folder, "init", ".", "--preset=scratch", *sources, *(f"--set={x}" for x in settings))
    for stage in ("ingest", "synthesize", "language-model", "train", "evaluate"):
        hctr(folder, stage)
    return read_json(folder / "outputs/evaluations/swift/metrics.json", "")


def print_markdown(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    for row in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(map(str, row))} |")
    print(flush=True)


@contextmanager
def on_cores(count: int) -> Iterator[None]:
    """Binds this thread, and those that it starts, to so many cores. Linux only."""
    cores, threads = os.sched_getaffinity(0), cv2.getNumThreads()
    os.sched_setaffinity(0, sorted(cores)[:count])
    cv2.setNumThreads(count)
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)
        cv2.setNumThreads(threads)
