"""Going through documents page by page. One page that fails costs no other."""

import logging
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

from hctr.errors import DataError
from hctr.layout.overlay import draw_overlay
from hctr.reading.assembly import PageContent
from hctr.reading.line_stream import read_lines
from hctr.reading.page_checks import has_holes
from hctr.reading.page_state import PageState
from hctr.reading.page_stream import run_pages
from hctr.reading.reader import Reader
from hctr.records import FOREIGN_ROLES, PageImage, PageLine, PageReading, mean_confidence
from hctr.storage.directory import StorageDir
from hctr.storage.text_encodings import readable_path

Document = tuple[str, Iterable[Callable[[], PageImage]]]
"""Its path or name, and a loader for each page."""
OVERLAY = ".overlay.png"
DOUBTFUL_PAGE = 0.6  # a confidence at which about every other character is wrong
log = logging.getLogger(__name__)


class WantedPage(NamedTuple):
    """All that is decided about a page before its image is loaded."""

    name: str
    number: int
    stem: str
    """For the names of its results. No other page has it."""
    load: Callable[[], PageImage]
    known: PageContent | None = None
    """What an earlier run read there. It is not read again, but its writer may need the image."""


_Loaded = tuple[WantedPage, PageImage | DataError]


class ReadPage(NamedTuple):
    path: Path
    stem: str
    image: PageImage
    reading: PageReading


class FailedPage(NamedTuple):
    image: str
    page: int
    error: DataError


@dataclass(frozen=True)
class PageRun:
    reader: Reader
    documents: Iterable[Document]
    report: Callable[[object], None]
    """Is told of every failure."""
    are_lines: bool = False
    """Whether each image is one line, and its page has just that."""
    overlay: Path | str | None = None
    """A folder, which may be on S3."""

    def pages(self, wanted: Iterable[WantedPage] | None = None) -> Iterator[ReadPage]:
        for page in self.outcomes(wanted):
            if isinstance(page, FailedPage):
                self.report(page.error)
            else:
                yield page

    def outcomes(
        self, wanted: Iterable[WantedPage] | None = None
    ) -> Iterator[ReadPage | FailedPage]:
        """One for each wanted page, in their order. By default all of the documents' are wanted.

        A page that cannot be opened keeps its place, and is left to the caller to report.
        """
        loaded = map(self._loaded, all_pages(self.documents) if wanted is None else wanted)
        return (self._outcome(*page, state) for page, state in run_pages(self.reader, loaded))

    def _loaded(self, page: WantedPage) -> tuple[_Loaded, PageImage | None]:
        """With the image again, if that has to go through the page pipeline."""
        try:
            image = page.load()
        except DataError as error:
            return (page, error), None
        return (page, image), None if self.are_lines or page.known else image

    def _outcome(
        self, page: WantedPage, image: PageImage | DataError, state: PageState | None
    ) -> ReadPage | FailedPage:
        if isinstance(image, DataError):
            return FailedPage(readable_path(page.name), page.number, image)
        if not (content := page.known):
            name = f"{page.name}, page {page.number}"
            content = self._decoded(state, name) if state else self._read_line(image, name)
        if self.overlay:
            drawn = draw_overlay(image, [line.outline for line in content.lines])
            StorageDir(str(self.overlay)).put(f"{page.stem}{OVERLAY}", drawn)
        place = readable_path(page.name), page.number, image.shape[1], len(image)
        reading = PageReading(*place, *content, model=self.reader.model)
        return ReadPage(Path(page.name), page.stem, image, reading)

    def _decoded(self, page: PageState, place: str) -> PageContent:
        content = self.reader.content_of(page)
        if not content.lines:
            log.warning("%s: no writing is found.", place)
        elif (confidence := mean_confidence(content.lines)) < DOUBTFUL_PAGE:
            log.warning(
                "%s is read with a confidence of only %.2f. Check its lines with --overlay, and "
                "that the model knows such writing.",
                *(place, confidence),
            )
        elif page.is_crowded and has_holes(page):
            log.warning("%s: some ink among its lines is not read. See it with --overlay.", place)
        if apart := Counter(x.role for x in content.blocks if x.role in FOREIGN_ROLES):
            named = ", ".join(
                f"{count} × {role.replace('_', '-')}" for role, count in apart.items()
            )
            log.warning("%s: set apart from its text: %s. See `blocks` in the JSON.", place, named)
        for number, line in enumerate(content.lines, start=1):
            if line.cell is not None and not line.text:
                log.warning("%s, line %d: a cell has ink, but nothing is read.", place, number)
            if line.flag:
                log.warning("%s, line %d %s, and is read freely.", place, number, line.flag)
        for error in page.errors:
            self.report(f"{place}, {error}")
        return content

    def _read_line(self, image: PageImage, place: str) -> PageContent:
        (reading,), (height, width) = read_lines(self.reader, [(place, image)]), image.shape[:2]
        if isinstance(reading, DataError):
            self.report(reading)
            return PageContent(())
        outline = (0, 0), (width, 0), (width, height), (0, height)
        return PageContent(
            (PageLine(reading.text, reading.confidence, outline, **reading.verdict),)
        )


def all_pages(documents: Iterable[Document]) -> Iterator[WantedPage]:
    stems = Counter[str]()
    for name, loaders in documents:
        stem = unused_stem(Path(name).stem, stems)
        for number, load in numbered(loaders):
            own = unused_stem(f"{stem}-p{number}", stems) if number > 1 else stem
            yield WantedPage(name, number, own, load)


def numbered(
    loaders: Iterable[Callable[[], PageImage]],
) -> Iterator[tuple[int, Callable[[], PageImage]]]:
    """A document that cannot be opened has one page, whose loader says why."""
    number = 0
    try:
        for number, load in enumerate(loaders, start=1):
            yield number, load
    except DataError as error:
        yield number + 1, partial(_refuse, error)


def _refuse(error: DataError) -> PageImage:
    raise error


def unused_stem(stem: str, used: Counter[str]) -> str:
    """Pages from different folders or formats may share a name."""
    used[stem.lower()] += 1
    count = used[stem.lower()]
    return stem if count == 1 else unused_stem(f"{stem}-{count}", used)
