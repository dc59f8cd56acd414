"""A stored data set: named tables and a manifest."""

from pathlib import Path
from typing import Any

from hctr.alphabet import Alphabet
from hctr.data.tables import Table
from hctr.files import read_versioned, write_json

MANIFEST = "manifest.json"
_FORMAT, _VERSION = "hctr data set", 1
# Test sets lie apart, so that training cannot see them and a new one retrains nothing.
TRAINING, TEST = "training", "test"


def write_manifest(folder: Path, tables: dict[str, Any], **facts: Any) -> None:
    write_json(
        folder / MANIFEST, {"format": _FORMAT, "version": _VERSION, "tables": tables} | facts
    )


class Store:
    def __init__(self, folder: Path, stage: str) -> None:
        self.folder = folder
        remedy = f"Run `dvc repro` or `hctr {stage}` first."
        self.manifest = read_versioned(folder / MANIFEST, _FORMAT, _VERSION, remedy)
        self.tables = {
            name: Table(folder, entry) for name, entry in self.manifest["tables"].items()
        }


class Dataset(Store):
    """What ingest wrote for training: lines, validation lines and isolated characters."""

    def __init__(self, data: Path) -> None:
        super().__init__(data / TRAINING, "ingest")
        self.train, self.val, self.glyphs = (self.tables[n] for n in ("train", "val", "glyphs"))
        self.alphabet = Alphabet(self.manifest["alphabet"])
        self.fold_full_width: bool = self.manifest["fold_full_width"]
        self.simulated: bool = self.manifest["simulated"]

    def training_writers(self) -> set[str]:
        tables = self.train, self.glyphs
        return {writer for table in tables for writer in table.categories("writer")[0]} - {""}


def open_test_sets(data: Path) -> dict[str, Table]:
    return Store(data / TEST, "ingest").tables
