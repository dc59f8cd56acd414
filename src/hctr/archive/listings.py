"""Results that are one file for all pages: a form's sheets, and the lists of labelling tools.

Each page's reading is kept in the record, and the file is made from those. So shards can share the
reading, and a new page costs only its own.
"""

import base64
import hashlib
import logging
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from hctr.archive.entry import Entry
from hctr.archive.outputs import KeptReading, Outcome, Output, page_stem
from hctr.archive.sources import Source
from hctr.errors import HctrError
from hctr.formats.pdf_and_tiff import open_pages
from hctr.imaging.loading import decode_image, encode_png
from hctr.reading.documents import PageRun, ReadPage, WantedPage, numbered
from hctr.reading.forms.cutter import Cut
from hctr.reading.forms.form_reader import ReadSheet
from hctr.records import SheetReading
from hctr.storage.text_encodings import readable_path
from hctr.writers.labelling import LabellingWriter
from hctr.writers.sheets import SheetWriter

Entries = Callable[[], Iterator[tuple[Source, Entry]]]
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Listing(Output):
    name: str

    def assemble(self, listing: Entry, entries: Entries) -> None:
        basis = hashlib.sha256()
        for _, entry in entries():
            read = [(n, entry.has_read(n)) for n in sorted(entry.record.pages)]
            basis.update(ascii((entry.stem, entry.record.digest, read)).encode())
        listing.set_source("", basis.hexdigest()[:32])
        # Making it writes other files, so one that is not in the record is refused before that.
        unlike_any = None if listing.folder.force else b""
        if listing.is_done(self.name) or not listing.may_write(self.name, content=unlike_any):
            return
        content = self._content(listing, entries)
        if listing.may_write(self.name, content=content):
            listing.write(self.name, content)
            log.info("The readings are in %s.", listing.folder.place(self.name))

    def _content(self, listing: Entry, entries: Entries) -> bytes:
        raise NotImplementedError

    def _is_page_done(self, entry: Entry, number: int) -> bool:
        return super()._is_page_done(entry, number) and bool(KeptReading.of(entry, number))


@dataclass(frozen=True)
class LabellingList(Listing):
    writer: LabellingWriter
    run: PageRun

    def write(self, source: Source, entry: Entry, outcomes: Iterable[Outcome]) -> None:
        for page in outcomes:
            if isinstance(page, ReadPage):
                KeptReading.keep(entry, page.reading.page, page=page.reading)

    def _content(self, listing: Entry, entries: Entries) -> bytes:
        def known() -> Iterator[WantedPage]:
            for source, entry in entries():
                for number, load in numbered(open_pages(source.file)):
                    if kept := KeptReading.of(entry, number):
                        stem = page_stem(entry, number)
                        yield WantedPage(source.name, number, stem, load, kept.content)

        def note_copy(name: str) -> None:
            folder.mark_as_result(name)
            copies.append(name)

        folder, copies = listing.folder, list[str]()
        pages = replace(self.run, overlay=None).pages(known())
        content = self.writer.export(pages, Path(folder.results.location), note_copy)
        if not self.writer.is_studio and not folder.force:  # it would show a page at both ranks
            for name in set(listing.record.copies) - set(copies):
                folder.results.delete(name)
        listing.record.copies = copies
        return content


@dataclass(frozen=True)
class SheetList(Listing):
    writer: SheetWriter
    fields: list[str]

    def write(self, source: Source, entry: Entry, outcomes: Iterable[ReadSheet]) -> None:
        for sheet, _, cuts, _ in outcomes:
            lines = {
                name: base64.b64encode(encode_png(line)).decode()
                for name, field in sheet.fields.items()
                if self.writer.needs_lines
                and field.is_doubtful
                and (line := cuts[name].line) is not None
            }
            KeptReading.keep(entry, sheet.page, sheet=sheet, lines=lines)

    def _content(self, listing: Entry, entries: Entries) -> bytes:
        sheets = (
            _kept_sheet(source, entry, number)
            for source, entry in entries()
            for number in range(1, (entry.record.page_count or 1) + 1)
        )
        return self.writer.encode(sheets, self.fields, Path(listing.folder.results.location))


def _kept_sheet(source: Source, entry: Entry, number: int) -> ReadSheet:
    kept = KeptReading.of(entry, number)
    if not kept or not kept.sheet:
        raise HctrError(f"{source.name} changed while it was read. Run again with --resume.")
    sheet: SheetReading = replace(kept.sheet, image=readable_path(source.name))
    cuts = {name: Cut(field.outline) for name, field in sheet.fields.items()}
    for name, text in (kept.lines or {}).items():
        cuts[name] = replace(cuts[name], line=decode_image(base64.b64decode(text), name))
    return ReadSheet(sheet, None, cuts)
