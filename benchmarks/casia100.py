"""Trains and evaluates models on the casia-100 sample through the `hctr` command, a core each."""

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from benchmarks.common import hctr, samples
from hctr.machine import usable_threads
from hctr.storage.atomic_files import read_json, write_json


def train_all(folder: Path, models: Mapping[str, Any], **sections: Any) -> dict[str, Any]:
    """Each model's figures. A model that `folder` holds already is not trained again."""
    data = samples("casia-100")
    ingest = {
        "train": [str(data / "PagesTrain.zip"), str(data / "GntTrain.zip")],
        "test": {"test": str(data / "PagesTest.zip")},
    }
    plain = {
        "language_model": {"transcripts": False},
        "evaluate": {"int8": False, "baseline": False},
    }
    write_json(folder / "params.yaml", {"ingest": ingest, "models": models} | plain | sections)
    for stage in ("ingest", "synthesize", "language-model"):
        hctr(folder, stage)

    def figures(name: str) -> Any:
        metrics = folder / "outputs/evaluations" / name / "metrics.json"
        if not metrics.exists():
            for stage in ("search", "train", "evaluate"):
                hctr(folder, stage, name)
        return read_json(metrics, "")

    with ThreadPoolExecutor(usable_threads()) as pool:
        return dict(zip(models, pool.map(figures, models), strict=True))
