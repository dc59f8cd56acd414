"""A stored data set: named tables and a manifest."""

from pathlib import Path
from typing import Any

from hctr.alphabet import Alphabet
from hctr.data.tables import Table
from hctr.storage.atomic_files import read_versioned, write_json

MANIFEST = "manifest.json"
_FORMAT, _VERSION = "hctr data set", 1
# Test sets lie apart, so that training cannot see them and a new one retrains nothing.
TRAINING, TEST = "training", "test"
UNLABELLED = "unlabelled"
PAGES = ".pages"
"""After a split's name, the table of its whole pages."""


def write_manifest(folder: Path, tables: dict[str, Any], **facts: Any) -> None:
    manifest = {"format": _FORMAT, "version": _VERSION, "tables": tables}
    write_json(folder / MANIFEST, manifest | facts)


class Store:
    def __init__(self, folder: Path, stage: str) -> None:
        self.folder = folder
        remedy = f"Run `dvc repro` or `hctr {stage}` first."
        self.manifest = read_versioned(folder / MANIFEST, _FORMAT, _VERSION, remedy)
        self.tables = {name: Table(folder, own) for name, own in self.manifest["tables"].items()}


class Dataset(Store):
    """What ingest wrote for training: lines and pages, and isolated characters."""

    def __init__(self, data: Path) -> None:
        super().__init__(data / TRAINING, "ingest")
        self.train, self.val, self.glyphs = (self.tables[n] for n in ("train", "val", "glyphs"))
        self.train_pages, self.val_pages = (self.tables[n + PAGES] for n in ("train", "val"))
        self.unlabelled = self.tables.get(UNLABELLED)
        self.alphabet = Alphabet(self.manifest["alphabet"])
        self.fold_full_width: bool = self.manifest["fold_full_width"]
        self.simulated: bool = self.manifest["simulated"]

    def validation(self, pages: bool) -> Table:
        return self.val_pages if pages else self.val

    def training_writers(self) -> set[str]:
        tables = self.train, self.glyphs
        return {writer for table in tables for writer in table.categories("writer")[0]} - {""}


def open_test_sets(data: Path, pages: bool = False) -> dict[str, Table]:
    """Each set's lines, or the pages of the sets that have any."""
    tables = Store(data / TEST, "ingest").tables
    return {
        name.removesuffix(PAGES): table
        for name, table in tables.items()
        if name.endswith(PAGES) == pages and len(table)
    }


def validation_set_names(data: Path) -> list[str]:
    """Those of `ingest.val_sets`. They lie with the test sets, since training must not see them."""
    return list(Store(data / TEST, "ingest").manifest.get("val_sets", []))
