"""The files of an evaluation: figures, plots for DVC, and every prediction."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from hctr.errors import HctrError
from hctr.evaluation.metrics import Comparison, Figures, bootstrap_interval, by_writer, summarize
from hctr.files import read_json, write_json
from hctr.formats.lists import encode_list
from hctr.inference.bundle import Bundle

METRICS, _ORIGIN = "metrics.json", "lines/origin.json"
_REMEDY = "Run `dvc repro` or `hctr evaluate`."


def write_results(
    folder: Path,
    bundle: Bundle,
    scored: Mapping[str, Sequence[Comparison]],
    hashes: Mapping[str, str],
    bootstrap: int,
) -> dict[str, Figures]:
    """`scored` and `hashes` are by the name of the set. Returns each set's figures."""
    figures = {
        name: summarize(lines) | bootstrap_interval(lines, bootstrap)
        for name, lines in scored.items()
    }
    write_json(folder / METRICS, figures)
    write_json(folder / "curve.json", bundle.lineage["training"]["history"])
    writers = [
        {"set": name, "writer": writer, **own}
        for name, lines in scored.items()
        for writer, own in by_writer(lines).items()
    ]
    write_json(folder / "writers.json", writers)
    write_json(folder / _ORIGIN, {"weights": bundle.weights_hash, "data": hashes})
    for name, lines in scored.items():
        for kind in ("truth", "prediction"):
            rows = ((line.name, getattr(line, kind)) for line in lines)
            (folder / "lines" / f"{name}.{kind}.txt").write_bytes(encode_list(rows))
    return figures


def read_figures(folder: Path, bundle: Bundle, val_hash: str | None = None) -> dict[str, Figures]:
    """Refuses figures that belong to other weights, or to other validation lines."""
    origin = read_json(folder / _ORIGIN, _REMEDY)
    if origin["weights"] != bundle.weights_hash or val_hash not in (None, origin["data"]["val"]):
        raise HctrError(f"{folder} is older than its model or its data. {_REMEDY}")
    return dict(read_json(folder / METRICS, _REMEDY))


def read_hashes(folder: Path) -> dict[str, str]:
    """The hash of each set that was scored."""
    return dict(read_json(folder / _ORIGIN, _REMEDY)["data"])
