"""Reading sources into tables, with normalised text and a count of what is left out."""

import logging
import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hctr.alphabet import INVISIBLE, is_cjk, normalize_text
from hctr.data.sources import Source, SourceFile
from hctr.data.splits import choose_validation
from hctr.data.store import PAGES
from hctr.data.tables import Table, TableWriter, to_row
from hctr.data.transcribed_pages import Aligner
from hctr.errors import DataError
from hctr.imaging.clean_line import clean_line
from hctr.imaging.colour import to_gray
from hctr.imaging.columns import is_tall, unstack
from hctr.imaging.crop_and_scale import crop_to_ink
from hctr.progress import track
from hctr.records import Glyph, Line, Page, Record, Skip
from hctr.settings.data import IngestSettings

Entries = dict[str, Any]
"""What a manifest says of tables, by their names."""

_FLATTEST_CHARACTER = 0.4  # height over width, on average down a column
log = logging.getLogger(__name__)


class Ingestion:
    def __init__(self, settings: IngestSettings, aligner: Aligner) -> None:
        self.settings, self.aligner = settings, aligner
        self.skipped: Counter[str] = Counter()
        self.faults: list[str] = []

    def _records(self, sources: Sequence[Source], title: str) -> Iterator[Line | Glyph | Page]:
        fold = self.settings.fold_full_width
        for source in track(sources, f"Reading {title}"):
            is_file = isinstance(source, SourceFile)
            for record in self._aligned(source, is_test=title not in ("train", "val")):
                # Character boxes come with an image that is cut to them already.
                if is_file and isinstance(record, Line) and record.boxes is None:
                    clean = clean_line(record.image) or crop_to_ink(record.image)
                    record = replace(record, image=clean.image)
                if isinstance(record, Line) and (invisible := INVISIBLE.findall(record.text)):
                    self.skipped["invisible character"] += len(invisible)
                if isinstance(record, Skip):
                    self.skip(record)
                elif isinstance(record, Page):
                    texts = tuple(normalize_text(text, fold) for text in record.texts)
                    yield replace(record, texts=texts)
                elif (text := normalize_text(record.text, fold)) == record.text:
                    yield record
                elif isinstance(record, Line) and len(text) != len(record.text):
                    yield replace(record, text=text, boxes=None)
                else:
                    yield replace(record, text=text)

    def _aligned(self, source: Source, is_test: bool) -> Iterator[Record]:
        """A test page stays whole: its lines that align surely would be its easier ones."""
        for record in source.records(self.settings.writer_pattern):
            if isinstance(record, Page) and not record.outlines and isinstance(source, SourceFile):
                page = replace(record, image=to_gray(record.image))
                yield from [page] if is_test else self.aligner.records(page, source.file.label)
            else:
                yield record

    def skip(self, skip: Skip) -> None:
        if skip.is_fault:
            if not self.settings.skip_corrupt:
                raise DataError(f"{skip.message} To go on without it, set ingest.skip_corrupt.")
            log.warning("Skipped: %s", skip.message)
            self.faults.append(skip.message)
        self.skipped[skip.kind] += 1

    def write_training(self, train: list[Source], val: list[Source], folder: Path) -> Entries:
        """Without sources of its own, validation is split off from training."""
        train = [source for source in train if not source.holds_glyphs]
        if val:
            return self.write_split("train", train, folder) | self.write_split("val", val, folder)
        with tempfile.TemporaryDirectory(dir=folder) as name:
            entries = self.write_split("train", train, Path(name))
            lines, pages = (Table(Path(name), entry) for entry in entries.values())
            return _split_off_validation(lines, pages, self.settings, folder)

    def write_split(self, split: str, sources: list[Source], folder: Path) -> Entries:
        lines, pages = TableWriter(folder, split), TableWriter(folder, split + PAGES)
        names, earlier_faults = Counter[str](), len(self.faults)
        for record in self._records(sources, split):
            if isinstance(record, Glyph):
                self.skipped["isolated character outside training data"] += 1
            elif split == "train" and isinstance(record, Line) and not record.text:
                self.skipped["training line without text"] += 1
            else:
                names[record.name] += 1  # two sources may use the same name
                copy = f"#{names[record.name]}" if names[record.name] > 1 else ""
                writer = pages if isinstance(record, Page) else lines
                if isinstance(record, Line):
                    record = as_row(record) if split in ("train", "val") else record
                writer.add(to_row(replace(record, name=record.name + copy)))
        entries = {split: lines.finish(), split + PAGES: pages.finish()}
        if not any(entry["characters"] for entry in entries.values()):
            raise DataError(
                f"ingest.{'' if split in ('train', 'val') else 'test.'}{split} holds no text "
                "lines. Add pages or an image list: isolated characters only feed synthesis."
            )
        faults = {"faults": len(self.faults) - earlier_faults}
        return {name: entry | faults for name, entry in entries.items()}

    def write_glyphs(self, sources: list[Source], held_out: set[str], folder: Path) -> Entries:
        writer = TableWriter(folder, "glyphs")
        for glyph in self._records([own for own in sources if own.holds_glyphs], "characters"):
            assert isinstance(glyph, Glyph)
            if glyph.writer and glyph.writer in held_out:
                self.skipped["isolated character of a held-out writer"] += 1
            elif len(glyph.text) != 1:
                self.skipped["garbage"] += 1
            else:
                writer.add(to_row(glyph))
        return {"glyphs": writer.finish()}


def as_row(line: Line) -> Line:
    """Networks learn a column with its characters side by side, which is how they will read it."""
    height, width = line.image.shape
    count = len(line.text.replace(" ", ""))
    is_column = is_tall(line.image) and height > _FLATTEST_CHARACTER * width * count
    if count < 2 or not (line.is_vertical or (is_column and any(map(is_cjk, line.text)))):
        return line
    lying = clean_line(np.ascontiguousarray(np.rot90(line.image)))
    if lying is None or lying.image.shape[1] < len(lying.image):  # a heading among columns
        return line
    return replace(line, image=unstack(np.rot90(lying.image, -1), count), boxes=None)


def _split_off_validation(
    lines: Table, pages: Table, settings: IngestSettings, folder: Path
) -> Entries:
    names = ("train", "val", f"train{PAGES}", f"val{PAGES}")
    tables = {name: TableWriter(folder, name) for name in names}
    line_pages, writers = lines.strings("page"), lines.strings("writer")
    splits_of: dict[str, set[str]] = {}
    keys = line_pages if len(set(line_pages)) > 1 else lines.strings("name")
    keys = [key or name for key, name in zip(keys, lines.strings("name"), strict=True)]
    size = list(map(len, lines.strings("text"))), settings.val_characters
    chosen = choose_validation(keys, writers, settings.val_fraction, *size)
    for row, page, is_val in zip(lines.rows(), line_pages, chosen, strict=True):
        split = "val" if is_val else "train"
        tables[split].add(row)
        splits_of.setdefault(page, set()).add(split)
    for row, name in zip(pages.rows(), pages.strings("page"), strict=True):
        if len(splits := splits_of.get(name, set())) == 1:
            tables[min(splits) + PAGES].add(row)  # a page is never in both
    return {name: table.finish() for name, table in tables.items()}
