"""The files of an evaluation: figures, plots for DVC, and every prediction."""

import csv
import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hctr.bundle.model_bundle import Bundle
from hctr.errors import HctrError
from hctr.evaluation.metrics import Comparison, Figures, by_writer, edits_by_row
from hctr.evaluation.reliability import reliability
from hctr.formats.common.rows import RESULT_COLUMNS, encode_rows, guarded
from hctr.storage.atomic_files import read_json, write_json

METRICS, _ORIGIN, _EDITS = "metrics.json", "lines/origin.json", "lines/edits.json"
_BASELINE, _RELIABILITY = "lines/baseline.json", "lines/reliability.json"
_REMEDY = "Run `dvc repro` or `hctr evaluate`."


def write_results(
    folder: Path,
    bundle: Bundle,
    scored: Mapping[str, Sequence[Comparison]],
    baseline: Mapping[str, Sequence[Comparison]],
    figures: Mapping[str, Figures],
    hashes: Mapping[str, str],
) -> None:
    """The mappings are by the name of the set."""
    write_json(folder / METRICS, figures)
    write_json(folder / "curve.json", bundle.lineage.training.history)
    writers = [
        {"set": name, "writer": writer, **own}
        for name, lines in scored.items()
        for writer, own in by_writer(lines).items()
    ]
    write_json(folder / "writers.json", writers)
    write_json(folder / _ORIGIN, {"model": bundle.hash, "files": bundle.digests(), "data": hashes})
    write_json(folder / _EDITS, {name: edits_by_row(lines) for name, lines in scored.items()})
    write_json(folder / _BASELINE, {name: edits_by_row(lines) for name, lines in baseline.items()})
    write_json(folder / _RELIABILITY, {name: reliability(lines) for name, lines in scored.items()})
    for name, lines in scored.items():
        (folder / "lines" / f"{name}.csv").write_bytes(_spreadsheet(lines))
        for kind in ("truth", "prediction"):
            rows = ((line.name, getattr(line, kind)) for line in lines)
            (folder / "lines" / f"{name}.{kind}.txt").write_bytes(encode_rows(rows))


def _spreadsheet(lines: Sequence[Comparison]) -> bytes:
    def as_text(cell: object) -> object:
        return guarded(cell) if isinstance(cell, str) else cell

    stream = io.StringIO()
    rows = ([as_text(getattr(line, column)) for column in RESULT_COLUMNS] for line in lines)
    csv.writer(stream, quoting=csv.QUOTE_NONNUMERIC).writerows([RESULT_COLUMNS, *rows])
    return stream.getvalue().encode("utf-8-sig")  # Excel needs the mark to see UTF-8


def read_figures(folder: Path, bundle: Bundle, val_hash: str | None = None) -> dict[str, Figures]:
    """Refuses figures that belong to another model, or to other validation lines."""
    origin = read_json(folder / _ORIGIN, _REMEDY)
    bundle.check_files(bundle.files)
    if origin["model"] != bundle.hash or val_hash not in (None, origin["data"]["val"]):
        raise HctrError(f"{folder} is older than its model or its data. {_REMEDY}")
    bundle.check_files(origin.get("files", {}))
    return dict(read_json(folder / METRICS, _REMEDY))


def read_hashes(folder: Path) -> dict[str, str]:
    """The hash of each set that was scored."""
    return dict(read_json(folder / _ORIGIN, _REMEDY)["data"])


def read_edits(folder: Path) -> dict[str, NDArray[np.int64]]:
    """For each set, a row of edits and characters for each line or page."""
    return {name: np.array(rows) for name, rows in read_json(folder / _EDITS, _REMEDY).items()}


def read_baseline_edits(folder: Path) -> dict[str, NDArray[np.int64]]:
    """The same of the untuned pretrained model, for the sets on which it was scored."""
    edits = read_json(folder / _BASELINE, _REMEDY) if (folder / _BASELINE).exists() else {}
    return {name: np.array(rows) for name, rows in edits.items()}


@dataclass(frozen=True)
class Candidate:
    model: Path
    evaluation: Path
