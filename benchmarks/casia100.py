"""Trains and evaluates models on the casia-100 sample through the `hctr` command, a core each."""

import os
import subprocess
import sys
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from hctr.files import read_json, write_json
from hctr.machine import usable_cores


def _hctr(folder: Path, *arguments: str) -> None:
    command = [sys.executable, "-m", "hctr", *arguments]
    environment = os.environ | {"OMP_NUM_THREADS": "1"}
    subprocess.run(command, cwd=folder, env=environment, stdout=sys.stderr, check=True)


def train_all(folder: Path, models: Mapping[str, Any]) -> dict[str, Any]:
    """Each model's figures. A model that `folder` holds already is not trained again."""
    if "HCTR_SAMPLE_DATA" not in os.environ:
        sys.exit("Set HCTR_SAMPLE_DATA to the folder that holds casia-100.")
    data = Path(os.environ["HCTR_SAMPLE_DATA"]).resolve() / "casia-100"
    ingest = {
        "train": [str(data / "PagesTrain.zip"), str(data / "GntTrain.zip")],
        "test": {"test": str(data / "PagesTest.zip")},
    }
    write_json(folder / "params.yaml", {"ingest": ingest, "models": models})
    _hctr(folder, "ingest")
    _hctr(folder, "synthesize")

    def figures(name: str) -> Any:
        metrics = folder / "outputs/evaluations" / name / "metrics.json"
        if not metrics.exists():
            for stage in ("search", "train", "evaluate"):
                _hctr(folder, stage, name)
        return read_json(metrics, "")

    with ThreadPoolExecutor(usable_cores()) as pool:
        return dict(zip(models, pool.map(figures, models), strict=True))


def print_markdown(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    for row in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(row)} |")
