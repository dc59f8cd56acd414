"""Reading sources into tables, with normalised text and a count of what is left out."""

import logging
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hctr.alphabet import INVISIBLE, is_cjk, normalize_text
from hctr.data.corrections import Corrections
from hctr.data.held_out import as_scored, is_unlabelled, warn_of_unlabelled
from hctr.data.sources import Source, SourceFile
from hctr.data.splits import choose_validation
from hctr.data.store import PAGES
from hctr.data.tables import Row, Table, TableWriter, image_digest, to_row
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
        self.replaced: list[dict[str, str]] = []
        self._as_trained: dict[bytes, bytes] = {}

    def digests_of(self, table: Table) -> set[bytes]:
        """Of its images as training would store them, so that splits can be compared."""
        return {self._as_trained.get(own, own) for own in map(image_digest, table.rows())}

    def _records(
        self, sources: Sequence[Source], title: str
    ) -> Iterator[tuple[str, Line | Glyph | Page]]:
        """Each with its file, which is empty for generated ones."""
        for source in track(sources, f"Reading {title}"):
            file = source.file.label if isinstance(source, SourceFile) else ""
            records = self._aligned(source, is_test=title not in ("train", "val"))
            yield from ((file, record) for record in self._normalized(records))

    def _normalized(self, records: Iterator[Record]) -> Iterator[Line | Glyph | Page]:
        fold = self.settings.fold_full_width
        for record in records:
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
            given = TableWriter(Path(name), "given")
            entries = self.write_split("train", train, Path(name), given)
            lines, pages = (Table(Path(name), entry) for entry in entries.values())
            originals = Table(Path(name), given.finish())
            rows = {line: row for row, line in enumerate(originals.strings("name"))}

            def held_out(row: Row) -> Row:
                return self._scored(originals.line(rows[row[0]]), row) if row[0] in rows else row

            return _split_off_validation(lines, pages, self.settings, folder, held_out)

    def _scored(self, given: Line, trained: Row) -> Row:
        row = to_row(replace(given, image=as_scored(given.image, _cleaned(given).image)))
        self._as_trained[image_digest(row)] = image_digest(trained)
        return row

    def write_split(
        self, split: str, sources: list[Source], folder: Path, given: TableWriter | None = None
    ) -> Entries:
        """`given` gets the training lines as they came, for those that will be held out."""
        lines, pages = TableWriter(folder, split), TableWriter(folder, split + PAGES)
        names, earlier_faults = Counter[str](), len(self.faults)
        corrections, unlabelled = Corrections(), []
        for file, record in self._records(sources, split):
            if isinstance(record, Glyph):
                self.skipped["isolated character outside training data"] += 1
            elif split == "train" and isinstance(record, Line) and not record.text:
                self.skipped["training line without text"] += 1
            elif isinstance(record, Line) and is_unlabelled(record):
                self.skipped["held-out line with ink but no text"] += 1
                unlabelled.append(record.name)
            else:
                names[name := record.name] += 1  # two sources may use the same name
                record = replace(record, name=name + (f"#{names[name]}" if names[name] > 1 else ""))
                if isinstance(record, Page):
                    pages.add(row := to_row(record))
                else:
                    row = to_row(as_row(_cleaned(record) if file else record))
                    lines.add(self._scored(record, row) if file and split != "train" else row)
                    if given and file:
                        given.add(to_row(record))
                corrections.add(row, file, name, isinstance(record, Page))
        warn_of_unlabelled(split, unlabelled)
        entries = {split: lines.finish(), split + PAGES: pages.finish()}
        if split in ("train", "val"):
            entries = corrections.apply(folder, entries)
            self.replaced += corrections.replaced
            self.skipped.update(["label that a later one replaces"] * len(corrections.replaced))
        if not any(entry["characters"] for entry in entries.values()):
            raise DataError(
                f"ingest.{'' if split in ('train', 'val') else 'test.'}{split} holds no text "
                "lines. Add pages or an image list: isolated characters only feed synthesis."
            )
        faults = {"faults": len(self.faults) - earlier_faults}
        return {name: entry | faults for name, entry in entries.items()}

    def write_glyphs(self, sources: list[Source], held_out: set[str], folder: Path) -> Entries:
        writer = TableWriter(folder, "glyphs")
        for _, glyph in self._records([own for own in sources if own.holds_glyphs], "characters"):
            assert isinstance(glyph, Glyph)
            if glyph.writer and glyph.writer in held_out:
                self.skipped["isolated character of a held-out writer"] += 1
            elif len(glyph.text) != 1:
                self.skipped["garbage"] += 1
            else:
                writer.add(to_row(glyph))
        return {"glyphs": writer.finish()}


def _cleaned(line: Line) -> Line:
    if line.boxes is not None:  # they come with an image that is cut to them already
        return line
    return replace(line, image=(clean_line(line.image) or crop_to_ink(line.image)).image)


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
    lines: Table,
    pages: Table,
    settings: IngestSettings,
    folder: Path,
    held_out: Callable[[Row], Row],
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
        tables[split].add(held_out(row) if is_val else row)
        splits_of.setdefault(page, set()).add(split)
    for row, name in zip(pages.rows(), pages.strings("page"), strict=True):
        if len(splits := splits_of.get(name, set())) == 1:
            tables[min(splits) + PAGES].add(row)  # a page is never in both
    return {name: table.finish() for name, table in tables.items()}
