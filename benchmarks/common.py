"""What the benchmarks share: the sample data, running `hctr`, and printing a table."""

import os
import subprocess
import sys
import time
from collections.abc import Iterable, Sequence
from pathlib import Path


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


def print_markdown(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    for row in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(map(str, row))} |")
    print(flush=True)
