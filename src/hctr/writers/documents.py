"""Writers whose files hold a whole document, and not one page."""

from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, groupby
from pathlib import Path
from typing import NamedTuple

from hctr.errors import DataError, HctrError
from hctr.reading.documents import FailedPage, PageRun, ReadPage, WantedPage, all_pages, unused_stem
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
        for outcomes in _by_document(run.outcomes()):
            for _, content in self._files_of(run, outcomes):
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

        wanted_stems = deque[str]()

        def wanted() -> Iterator[WantedPage]:
            for page in all_pages(sources):
                if page.number == 1:
                    stem = unused_stem(page.stem, stems)
                    if is_wanted := can_write(output / f"{stem}{self.suffix}"):
                        wanted_stems.append(stem)
                if is_wanted:
                    yield page

        for outcomes in _by_document(run.outcomes(wanted())):
            stem = wanted_stems.popleft()
            for addition, content in self._files_of(run, outcomes):
                name = unused_stem(stem + addition, stems) if addition else stem
                if can_write(target := output / f"{name}{self.suffix}"):
                    write_atomically(target, content)

    def _check(self, run: PageRun) -> None:
        if self.needs_pages and run.are_lines:
            raise HctrError("Tables are found only on whole pages. Add --page.")

    def _files_of(self, run: PageRun, outcomes: Iterable[ReadPage | FailedPage]) -> Files:
        """There are none if no page can be read."""

        def page_of(outcome: ReadPage | FailedPage) -> DocumentPage:
            if isinstance(outcome, FailedPage):
                run.report(outcome.error)
                return DocumentPage(outcome.page)
            return DocumentPage(outcome.reading.page, outcome.reading, outcome.image)

        rest, first = iter(outcomes), []
        for outcome in rest:
            first.append(page_of(outcome))
            if isinstance(outcome, ReadPage):
                pages = chain(first, map(page_of, rest))
                try:
                    yield from self.files(ReadDocument(outcome.path, pages))
                except DataError as error:
                    run.report(error)
                return


def _by_document(
    outcomes: Iterable[ReadPage | FailedPage],
) -> Iterator[Iterator[ReadPage | FailedPage]]:
    count = 0

    def documents_so_far(outcome: ReadPage | FailedPage) -> int:
        nonlocal count
        count += (outcome if isinstance(outcome, FailedPage) else outcome.reading).page == 1
        return count

    return (own for _, own in groupby(outcomes, documents_so_far))


def _identity(path: Path) -> tuple[int, int] | None:
    """The same for every spelling of a path, and through links."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_dev, status.st_ino
