"""Ingest: data files to the Arrow store, with splits, an alphabet and a report."""

import logging
import tempfile
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

from hctr.alphabet import normalize_text
from hctr.data.splits import choose_validation, find_overlaps
from hctr.data.store import TEST, TRAINING, Dataset, open_test_sets, write_manifest
from hctr.data.tables import Table, TableWriter, to_row
from hctr.errors import DataError
from hctr.files import replacing_folder, write_json
from hctr.formats.sources import Part, open_source
from hctr.progress import track
from hctr.records import Glyph, Line, Skip
from hctr.settings.data import IngestSettings
from hctr.synthesis.screen import ScreenGenerator
from hctr.synthesis.simulated import write_simulated_files

REPORT = "report.json"
_LISTED_FAULTS = 1000
log = logging.getLogger(__name__)


class _Reader:
    """Reads parts, normalises their text and keeps count of what is left out."""

    def __init__(self, settings: IngestSettings) -> None:
        self._settings = settings
        self.skipped: Counter[str] = Counter()
        self.faults: list[str] = []

    def records(self, parts: Sequence[Part], title: str) -> Iterator[Line | Glyph]:
        for part in track(parts, f"Reading {title}"):
            for record in part.records(self._settings.writer_pattern):
                if isinstance(record, Skip):
                    self._skip(record)
                    continue
                text = normalize_text(record.text, self._settings.fold_full_width)
                if text == record.text:
                    yield record
                elif isinstance(record, Line) and len(text) != len(record.text):
                    yield replace(record, text=text, boxes=None)
                else:
                    yield replace(record, text=text)

    def _skip(self, skip: Skip) -> None:
        if skip.is_fault:
            if not self._settings.skip_corrupt:
                raise DataError(f"{skip.message} To go on without it, set ingest.skip_corrupt.")
            log.warning("Skipped: %s", skip.message)
            self.faults.append(skip.message)
        self.skipped[skip.kind] += 1


def ingest(settings: IngestSettings, output: Path) -> dict[str, Any]:
    """Writes the store to `output` and returns its report."""
    with ExitStack() as stack:
        folder = stack.enter_context(replacing_folder(output))
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(dir=folder)))
        train, tests = settings.train, settings.test
        if settings.simulate:
            log.warning(
                "This data is simulated from fonts. Its figures say nothing of handwriting."
            )
            write_simulated_files(settings.simulate, scratch / "train", scratch / "test")
            train, tests = [str(scratch / "train")], {"simulated": [str(scratch / "test")]}
        # Every source is opened before any is read, so that a wrong path fails at once.
        named = {"train": train, "val": settings.val, **tests}
        opened = {p: stack.enter_context(open_source(p)) for paths in named.values() for p in paths}
        parts = {split: [x for p in paths for x in opened[p]] for split, paths in named.items()}
        reader = _Reader(settings)
        elsewhere = {path: found for path, found in opened.items() if path not in train}
        parts["train"] = _without(parts["train"], elsewhere.values(), reader)
        test_folder, training_folder = folder / TEST, folder / TRAINING
        test_folder.mkdir()
        training_folder.mkdir()
        test_tables = {name: _write_lines(name, parts[name], reader, test_folder) for name in tests}
        write_manifest(test_folder, test_tables)

        pages = [part for part in parts["train"] if not part.format.holds_glyphs]
        if settings.screen:
            generator, tables = ScreenGenerator(settings.screen), {}
            for split, count in (("train", settings.screen.lines), ("val", settings.screen.val_lines)):
                w = TableWriter(training_folder, split)
                for line in generator.lines(split, count):
                    w.add(to_row(line))
                tables[split] = w.finish()
        elif settings.val:
            tables = {
                "train": _write_lines("train", pages, reader, training_folder),
                "val": _write_lines("val", parts["val"], reader, training_folder),
            }
        else:
            lines = Table(scratch, _write_lines("train", pages, reader, scratch))
            tables = _split_off_validation(lines, settings.val_fraction, training_folder)
        held_out = [Table(training_folder, tables["val"]), *open_test_sets(folder).values()]
        writers = {writer for table in held_out for writer in table.strings("writer")}
        tables["glyphs"] = _write_glyphs(parts["train"], reader, writers, training_folder)

        texts = Table(training_folder, tables["train"]).strings("text")
        texts += Table(training_folder, tables["glyphs"]).categories("text")[0]
        write_manifest(
            training_folder,
            tables,
            alphabet="".join(sorted(set("".join(texts)))),
            fold_full_width=settings.fold_full_width,
            simulated=settings.simulate is not None,
        )
        report = _report(folder, reader)
        _warn(report, settings)
        write_json(folder / REPORT, report)
    return report


def _without(train: list[Part], held_out: Iterable[list[Part]], reader: _Reader) -> list[Part]:
    """A training folder may also hold the files that are named for validation and test."""
    taken = {Path(part.file.label).resolve() for parts in held_out for part in parts}
    kept = [part for part in train if Path(part.file.label).resolve() not in taken]
    if len(kept) < len(train):
        reader.skipped["training file that is also held out"] += len(train) - len(kept)
    return kept


def _write_lines(split: str, parts: list[Part], reader: _Reader, folder: Path) -> dict[str, Any]:
    writer, names, earlier_faults = TableWriter(folder, split), Counter[str](), len(reader.faults)
    for record in reader.records(parts, split):
        if isinstance(record, Glyph):
            reader.skipped["isolated character outside training data"] += 1
        elif split == "train" and not record.text:
            reader.skipped["training line without text"] += 1
        else:
            names[record.name] += 1  # two sources may use the same name
            copy = f"#{names[record.name]}" if names[record.name] > 1 else ""
            writer.add(to_row(replace(record, name=record.name + copy)))
    entry = writer.finish()
    if not entry["characters"]:
        raise DataError(
            f"ingest.{'' if split in ('train', 'val') else 'test.'}{split} holds no text lines. "
            "Add pages or an image list: isolated characters only feed synthesis."
        )
    return entry | {"faults": len(reader.faults) - earlier_faults}


def _split_off_validation(lines: Table, fraction: float, folder: Path) -> dict[str, Any]:
    writers = {split: TableWriter(folder, split) for split in ("train", "val")}
    validates = choose_validation(lines.strings("name"), lines.strings("writer"), fraction)
    for index, is_val in enumerate(validates):
        writers["val" if is_val else "train"].add(lines.row(index))
    return {split: writer.finish() for split, writer in writers.items()}


def _write_glyphs(
    parts: list[Part], reader: _Reader, held_out: set[str], folder: Path
) -> dict[str, Any]:
    writer = TableWriter(folder, "glyphs")
    for glyph in reader.records([part for part in parts if part.format.holds_glyphs], "characters"):
        if glyph.writer in held_out:
            reader.skipped["isolated character of a held-out writer"] += 1
        elif len(glyph.text) != 1:
            reader.skipped["garbage"] += 1
        else:
            writer.add(to_row(glyph))
    return writer.finish()


def _report(folder: Path, reader: _Reader) -> dict[str, Any]:
    dataset = Dataset(folder)
    splits = {"train": dataset.train, "val": dataset.val, **open_test_sets(folder)}
    counts = {}
    for name, table in splits.items():
        characters = Counter("".join(table.strings("text")))
        counts[name] = {
            "pages": len(set(table.strings("page")) - {""}),
            "lines": len(table),
            "characters": characters.total(),
            "writers": len(set(table.strings("writer")) - {""}),
            "unseen_characters": {
                character: count
                for character, count in characters.most_common()
                if character not in dataset.alphabet
            },
        }
    return {
        "simulated": dataset.simulated,
        "alphabet": len(dataset.alphabet.characters),
        "glyphs": len(dataset.glyphs),
        "splits": counts,
        "skipped": dict(reader.skipped),
        "faults": reader.faults[:_LISTED_FAULTS],
        "overlaps": find_overlaps(splits),
    }


def _warn(report: dict[str, Any], settings: IngestSettings) -> None:
    for overlap in report["overlaps"]:
        if overlap["writers"] or overlap["images"]:
            log.warning(
                "%s and %s share %d writers and %d pictures, which flatters the figures.",
                *overlap["splits"],
                overlap["writers"],
                overlap["images"],
            )
    if settings.expected_characters not in (None, report["alphabet"]):
        log.warning(
            "The alphabet has %d characters, and ingest.expected_characters is %d. Check that "
            "every archive is listed and whole.",
            report["alphabet"],
            settings.expected_characters,
        )
