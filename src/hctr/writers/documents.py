"""Writers whose files hold a whole document, and not one page."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from hctr.errors import DataError, HctrError
from hctr.reading.documents import FailedPage, PageRun, ReadPage, unused_stem
from hctr.records import PageImage, PageReading
from hctr.storage.atomic_files import write_atomically
from hctr.writers.base import Writer, is_free


class DocumentPage(NamedTuple):
    number: int
    reading: PageReading | None = None
    """None if the page could not be read."""
    image: PageImage | None = None

    @property
    def gap_notice(self) -> str:
        return f"Page {self.number} could not be read."


class ReadDocument(NamedTuple):
    path: Path
    """Of the file that was read."""
    pages: Iterable[DocumentPage]
    """Can be gone through only once, so that the images of a long book are never all held."""


Files = Iterator[tuple[str, bytes]]
"""What each adds to the document's name, and its content."""


@dataclass(frozen=True, kw_only=True)
class DocumentWriter(Writer):
    files: Callable[[ReadDocument], Files]
    is_binary: bool = False
    needs_pages: bool = False
    """Whether images of single lines can never give it anything to write."""

    def stream(self, run: PageRun) -> Iterator[str]:
        if self.is_binary:
            raise HctrError(
                f"A {self.suffix} file cannot go to standard output. Give a folder with --output."
            )
        self._check(run)
        gap = ""
        for source in run.documents:
            for _, content in self._files_of(replace(run, documents=[source]), Path(source[0])):
                yield gap + content.decode("utf-8-sig")
                gap = "\n"

    def save(self, run: PageRun, output: Path, force: bool) -> None:
        self._check(run)
        sources, stems = list(run.documents), Counter[str]()
        inputs = {_identity(Path(name)) for name, _ in sources} - {None}

        def can_write(path: Path) -> bool:
            if _identity(path) in inputs:
                run.report(f"{path} is an input, which is never replaced. Choose another --output.")
                return False
            return is_free(path, force, run.report)

        for source in sources:
            stem = unused_stem((path := Path(source[0])).stem, stems)
            if not can_write(output / f"{stem}{self.suffix}"):
                continue
            for addition, content in self._files_of(replace(run, documents=[source]), path):
                name = unused_stem(stem + addition, stems) if addition else stem
                if can_write(target := output / f"{name}{self.suffix}"):
                    write_atomically(target, content)

    def _check(self, run: PageRun) -> None:
        if self.needs_pages and run.are_lines:
            raise HctrError("Tables are found only on whole pages. Add --page.")

    def _files_of(self, run: PageRun, path: Path) -> Files:
        """There are none if no page can be read."""

        def page_of(outcome: ReadPage | FailedPage) -> DocumentPage:
            if isinstance(outcome, FailedPage):
                run.report(outcome.error)
                return DocumentPage(outcome.page)
            return DocumentPage(outcome.reading.page, outcome.reading, outcome.image)

        pages, first = map(page_of, run.outcomes()), []
        for page in pages:
            first.append(page)
            if page.reading:
                try:
                    yield from self.files(ReadDocument(path, chain(first, pages)))
                except DataError as error:
                    run.report(error)
                return


def _identity(path: Path) -> tuple[int, int] | None:
    """The same for every spelling of a path, and through links."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_dev, status.st_ino
