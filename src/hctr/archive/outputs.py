"""How results lie in the folder: a file for each page, or files for each document."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from hctr.archive.entry import Entry
from hctr.archive.record import load, store
from hctr.archive.sources import Source
from hctr.errors import DataError
from hctr.reading.assembly import PageContent
from hctr.reading.documents import OVERLAY, FailedPage, ReadPage, WantedPage
from hctr.records import PageImage, PageReading, SheetReading
from hctr.storage.directory import StorageDir
from hctr.writers.base import Writer
from hctr.writers.documents import DocumentWriter

Outcome = ReadPage | FailedPage


@dataclass(frozen=True)
class KeptReading:
    """Of a page whose result is written only together with others."""

    basis: tuple[str, str]
    page: PageReading | None = None
    sheet: SheetReading | None = None
    lines: dict[str, str] | None = None
    """The writing in a sheet's doubtful fields, as PNG in Base64."""

    @staticmethod
    def name(entry: Entry, number: int) -> str:
        return f"{entry.path}-p{number}.json"

    @classmethod
    def keep(cls, entry: Entry, number: int, **parts: Any) -> None:
        kept = cls((entry.record.digest, entry.recipe.hash), **parts)
        store(entry.folder.records, cls.name(entry, number), kept)
        entry.save()

    @classmethod
    def of(cls, entry: Entry, number: int) -> "KeptReading | None":
        kept = load(entry.folder.records, cls.name(entry, number), cls)
        return kept if kept and kept.basis == (entry.record.digest, entry.recipe.hash) else None

    @property
    def content(self) -> PageContent | None:
        page = self.page
        return PageContent(page.lines, page.blocks, page.tables) if page else None


def page_stem(entry: Entry, number: int) -> str:
    return entry.folder.names.part(entry.stem, f"-p{number}" if number > 1 else "")


@dataclass(frozen=True)
class Output:
    overlay: str | None

    def is_done(self, entry: Entry) -> bool:
        """Whether the source need not even be opened."""
        count = entry.record.page_count
        return count is not None and all(self._is_page_done(entry, n + 1) for n in range(count))

    def may_begin(self, entry: Entry) -> bool:
        return True

    def wanted(
        self, source: Source, entry: Entry, number: int, load: Callable[[], PageImage]
    ) -> WantedPage | None:
        if self._is_page_done(entry, number):
            return None
        return WantedPage(source.name, number, page_stem(entry, number), load)

    def write(self, source: Source, entry: Entry, outcomes: Iterable[Any]) -> None:
        """Takes those of the wanted pages."""
        raise NotImplementedError

    def _is_page_done(self, entry: Entry, number: int) -> bool:
        return entry.folder.resume and entry.has_read(number) and self._has_overlay(entry, number)

    def _has_overlay(self, entry: Entry, number: int) -> bool:
        if not self.overlay:
            return True
        name = page_stem(entry, number) + OVERLAY
        return entry.record.pages[number].has_overlay and StorageDir(self.overlay).has(name)


@dataclass(frozen=True)
class PageFiles(Output):
    writer: Writer

    def wanted(
        self, source: Source, entry: Entry, number: int, load: Callable[[], PageImage]
    ) -> WantedPage | None:
        page = super().wanted(source, entry, number, load)
        return page if page and entry.may_write(page.stem + self.writer.suffix, number) else None

    def write(self, source: Source, entry: Entry, outcomes: Iterable[Outcome]) -> None:
        for page in (own for own in outcomes if isinstance(own, ReadPage)):
            needs_file = self.writer.names_image and page.reading.page == 1
            with source.on_disk() if needs_file else nullcontext(page.path) as path:
                content, images = self.writer.page_files(page._replace(path=path))
            if entry.may_write(name := page.stem + self.writer.suffix, page.reading.page, content):
                for image_name, image in images.items():
                    entry.folder.write(image_name, image)
                entry.write(name, content)

    def _is_page_done(self, entry: Entry, number: int) -> bool:
        if not entry.is_done(name := page_stem(entry, number) + self.writer.suffix):
            return False
        if name in entry.corrected:  # which settles what was doubtful or unread
            entry.record.pages.pop(number, None)
            return True
        return super()._is_page_done(entry, number)


@dataclass(frozen=True)
class DocumentFiles(Output):
    """A long document's pages are kept in the record until its files are written."""

    writer: DocumentWriter

    def is_done(self, entry: Entry) -> bool:
        are_done = [entry.is_done(name) for name in entry.record.files]
        if entry.corrected:  # which settles the doubts
            entry.record.pages = {n: replace(x, doubt=None) for n, x in entry.record.pages.items()}
        return all(are_done) and super().is_done(entry)

    def may_begin(self, entry: Entry) -> bool:
        names = {entry.stem + self.writer.suffix, *entry.record.files}
        refused = [name for name in names if not entry.may_write(name)]
        is_one_corrected_file = len(names) == len(refused) == 1 and self.writer.suffix != ".csv"
        return not entry.refusals and not is_one_corrected_file

    def wanted(
        self, source: Source, entry: Entry, number: int, load: Callable[[], PageImage]
    ) -> WantedPage:
        kept = entry.folder.resume and entry.has_read(number) and KeptReading.of(entry, number)
        known = kept.content if kept else None
        return WantedPage(source.name, number, page_stem(entry, number), load, known)

    def write(self, source: Source, entry: Entry, outcomes: Iterable[Outcome]) -> None:
        def kept(path: Path) -> Iterator[Outcome]:
            for page in outcomes:
                if isinstance(page, ReadPage):
                    KeptReading.keep(entry, page.reading.page, page=page.reading)
                    page = page._replace(path=path)
                yield page

        needs_file = self.writer.suffix == ".pdf"
        try:
            with source.on_disk() if needs_file else nullcontext(Path(source.name)) as path:
                for addition, content in self.writer.files_of(kept(path)):
                    name = entry.folder.names.part(entry.stem, addition) + self.writer.suffix
                    if entry.may_write(name, content=content):
                        entry.write(name, content)
        except DataError as error:
            entry.refusals[str(error)] = 1
        if not entry.refusals and all(map(entry.has_read, entry.record.pages)):
            entry.finish(len(entry.record.pages))
            for number in entry.record.pages:
                entry.folder.records.delete(KeptReading.name(entry, number))
