"""Writers whose files hold a whole document, and not one page."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, groupby
from pathlib import Path
from typing import NamedTuple

from hctr.errors import DataError, HctrError
from hctr.reading.documents import FailedPage, PageRun, ReadPage
from hctr.records import PageImage, PageReading
from hctr.writers.base import Writer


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
        self.check(not run.are_lines)

        def reported() -> Iterator[ReadPage | FailedPage]:
            for outcome in run.outcomes():
                if isinstance(outcome, FailedPage):
                    run.report(outcome.error)
                yield outcome

        gap = ""
        for outcomes in _by_document(reported()):
            try:
                for _, content in self.files_of(outcomes):
                    yield gap + content.decode("utf-8-sig")
                    gap = "\n"
            except DataError as error:
                run.report(error)

    def check(self, are_pages: bool, needs_pages: object = False) -> None:
        super().check(are_pages, needs_pages)
        if self.needs_pages and not are_pages:
            raise HctrError("Tables are found only on whole pages. Add --page.")

    def files_of(self, outcomes: Iterable[ReadPage | FailedPage]) -> Files:
        """Of one document. There are none if no page can be read."""
        rest, first = iter(outcomes), []
        for outcome in rest:
            first.append(_page_of(outcome))
            if isinstance(outcome, ReadPage):
                yield from self.files(ReadDocument(outcome.path, chain(first, map(_page_of, rest))))
                return


def _page_of(outcome: ReadPage | FailedPage) -> DocumentPage:
    if isinstance(outcome, FailedPage):
        return DocumentPage(outcome.page)
    return DocumentPage(outcome.reading.page, outcome.reading, outcome.image)


def _by_document(
    outcomes: Iterable[ReadPage | FailedPage],
) -> Iterator[Iterator[ReadPage | FailedPage]]:
    count = 0

    def documents_so_far(outcome: ReadPage | FailedPage) -> int:
        nonlocal count
        count += (outcome if isinstance(outcome, FailedPage) else outcome.reading).page == 1
        return count

    return (own for _, own in groupby(outcomes, documents_so_far))
