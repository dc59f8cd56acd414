"""Going through documents page by page. One page that fails costs no other."""

import logging
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from hctr.errors import DataError
from hctr.layout.overlay import draw_overlay
from hctr.reading.assembly import PageContent
from hctr.reading.line_stream import read_lines
from hctr.reading.reader import Reader
from hctr.records import FOREIGN_ROLES, PageImage, PageLine, PageReading, mean_confidence
from hctr.storage.atomic_files import write_atomically
from hctr.storage.text_encodings import readable_path

Document = tuple[str, Iterable[Callable[[], PageImage]]]
"""Its path or name, and a loader for each page."""
_DOUBTFUL_PAGE = 0.6  # a confidence at which about every other character is wrong
log = logging.getLogger(__name__)


class ReadPage(NamedTuple):
    path: Path
    stem: str
    """For the names of its results. No other page of this run has it."""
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
    overlay: Path | None = None
    stems: Counter[str] = field(default_factory=Counter, kw_only=True)
    """Those that are taken. A copy of the run for some of its documents shares them."""

    def pages(self, is_wanted: Callable[[str], bool] = lambda _: True) -> Iterator[ReadPage]:
        for page in self.outcomes(is_wanted):
            if isinstance(page, FailedPage):
                self.report(page.error)
            else:
                yield page

    def outcomes(
        self, is_wanted: Callable[[str], bool] = lambda _: True
    ) -> Iterator[ReadPage | FailedPage]:
        """A page that cannot be opened keeps its place, and is left to the caller to report."""
        for name, number, image in page_images(self.documents):
            if isinstance(image, DataError):
                yield FailedPage(readable_path(name), number, image)
                continue
            stem = unused_stem(Path(name).stem + (f"-p{number}" if number > 1 else ""), self.stems)
            if not is_wanted(stem):
                continue
            read = self._read_line if self.are_lines else self._read_page
            content = read(image, f"{name}, page {number}")
            if self.overlay:
                drawn = draw_overlay(image, [line.outline for line in content.lines])
                write_atomically(self.overlay / f"{stem}.overlay.png", drawn)
            place = readable_path(name), number, image.shape[1], len(image)
            reading = PageReading(*place, *content, model=self.reader.model)
            yield ReadPage(Path(name), stem, image, reading)

    def _read_page(self, image: PageImage, place: str) -> PageContent:
        content = self.reader.read_content(image, errors := list[str]())
        if not content.lines:
            log.warning("%s: no writing is found.", place)
        elif (confidence := mean_confidence(content.lines)) < _DOUBTFUL_PAGE:
            log.warning(
                "%s is read with a confidence of only %.2f. Check its lines with --overlay, and "
                "that the model knows such writing.",
                *(place, confidence),
            )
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
        for error in errors:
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


def page_images(documents: Iterable[Document]) -> Iterator[tuple[str, int, PageImage | DataError]]:
    for name, loaders in documents:
        try:
            for number, load in enumerate(loaders, start=1):
                try:
                    yield name, number, load()
                except DataError as error:
                    yield name, number, error
        except DataError as error:
            yield name, 1, error


def unused_stem(stem: str, used: Counter[str]) -> str:
    """Pages from different folders or formats may share a name."""
    used[stem.lower()] += 1
    count = used[stem.lower()]
    return stem if count == 1 else unused_stem(f"{stem}-{count}", used)
