"""The bytes of data that the steps of the casia preset's graph fetch, counted from its spec.

Usage: python -m benchmarks.cluster_traffic FOLDER [EARLIER_PIPELINE.yaml]

A table's size is CASIA's published count times the stored size of one row, which is measured on a
real page and on real isolated characters. In an earlier pipeline, each artifact is a whole store.
"""

import json
import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML

from benchmarks.common import hctr, print_markdown, samples
from hctr.data.store import Dataset
from hctr.data.tables import copy_without_pixels
from hctr.kubeflow import needs
from hctr.models.registry import network_options
from hctr.settings.data import IngestSettings, SynthesizeSettings
from hctr.settings.params import Params
from hctr.stages.ingest import ingest
from hctr.stages.synthesize import synthesize
from hctr.workspace.load_params import load_params

# For each table, the measured one that it is like, and its rows at full size.
DATA = {
    "training/train": ("train", 41_781),
    "training/val": ("train", 10_449),
    "training/train.pages": ("train.pages", 4_076),
    "training/val.pages": ("train.pages", 1_015),
    "training/glyphs": ("glyphs", 3_120_000),  # less the validation writers' fifth
    "test/sets": ("train", 3_432),
    "test/sets.pages": ("train.pages", 300),
}
SYNTHETIC = {"templates": ("train", 41_781), "lines": ("lines", 173_383)}


def _row_bytes(folder: Path) -> dict[str, tuple[float, float]]:
    """With and without the pixels."""
    page = str(next(samples(".").rglob("006-P16.dgrl")))
    sources = [page, str(samples("casia-100") / "GntTrain.zip")]
    ingest(IngestSettings(train=sources, val=[page]), folder / "data")
    synthesize(SynthesizeSettings(lines=50), folder / "data", folder / "synthetic")
    dataset, sizes = Dataset(folder / "data"), {}
    rows = {name: len(table) for name, table in dataset.tables.items()} | {"lines": 50}
    for name in ("train", "train.pages", "glyphs", "lines"):
        shard = (folder / "synthetic" if name == "lines" else dataset.folder) / f"{name}-0000.arrow"
        copy_without_pixels(shard, light := folder / "light.arrow")
        sizes[name] = shard.stat().st_size / rows[name], light.stat().st_size / rows[name]
    return sizes


def _steps(spec: Any, dag: Any, times: int = 1) -> Iterator[tuple[str, str, set[str], int]]:
    """Each step's kind, its model, the stores that it takes, and how many pods run it."""
    for task in dag["dag"]["tasks"].values():
        component = spec["components"][task["componentRef"]["name"]]
        if "dag" in component:
            turns = task.get("parameterIterator", {}).get("items", {}).get("raw", "[0]")
            yield from _steps(spec, component, times * len(json.loads(turns)))
        else:
            kind, _, model = task["taskInfo"]["name"].partition(" ")
            stores = {"data", "synthetic"} & set(task.get("inputs", {}).get("artifacts", ()))
            yield kind, model, stores, times


def _opened(kind: str, model: str, params: Params) -> set[str]:
    if kind in ("search", "train"):
        return needs.for_training(params.models[model])
    if kind == "evaluate":
        return needs.for_evaluation(network_options(params.models[model].network).reads_pages)
    promotion = needs.for_promotion(True) | needs.for_promotion(False)
    return {"synthesize": needs.SYNTHESIS, "promote": promotion}.get(kind, set())


def main(folder: Path, earlier: Path | None) -> None:
    folder.mkdir(parents=True)
    hctr(folder, "init", ".", "--preset=casia")
    hctr(folder, "kubeflow", "compile")
    params, rows = load_params(folder / "params.yaml"), _row_bytes(folder / "sample")
    tables = DATA | SYNTHETIC
    whole, light = ({k: rows[x][i] * n / 1e9 for k, (x, n) in tables.items()} for i in (0, 1))
    columns = {}
    for title, file in (("Earlier, GB", earlier), ("GB", folder / "pipeline.yaml")):
        if file:
            spec, columns[title] = next(YAML(typ="safe").load_all(file)), Counter[str]()
            for kind, model, stores, times in _steps(spec, spec["root"]):
                taken = [*DATA] * ("data" in stores) + [*SYNTHETIC] * ("synthetic" in stores)
                size = sum((whole if file == earlier else light)[name] for name in taken)
                fetched = set() if file == earlier else _opened(kind, model, params) & set(whole)
                columns[title][kind] += times * (size + sum(whole[name] for name in fetched))
    kinds = sorted({kind for own in columns.values() for kind in +own})
    figures = [(kind, *(f"{own[kind]:.1f}" for own in columns.values())) for kind in kinds]
    total = ("All", *(f"{own.total():.1f}" for own in columns.values()))
    print_markdown(("Steps", *columns), [*figures, total])
    print(f"The stores hold {sum(whole.values()):.1f} GB, which a shared volume takes once.")


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve(), Path(sys.argv[2]).resolve() if sys.argv[2:] else None)
