"""How a run over an archive ended, and which pages need a person."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass, field

from natsort import natsorted

from hctr.archive.record import PageNote
from hctr.reading.documents import DOUBTFUL_PAGE
from hctr.reading.forms.form_reader import ReadSheet
from hctr.records import FieldReading, PageLine, PageReading

_NAMED_PAGES = 30
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class PageProblem:
    image: str
    page: int
    reason: str


@dataclass
class ArchiveSummary:
    """`doubtful` and `failed` are of all the documents, whichever run read them."""

    read: int = 0
    """Pages, by this run."""
    skipped: int = 0
    """Pages that were done before."""
    corrected: int = 0
    """Files that somebody has changed, and that are left alone."""
    doubtful: list[PageProblem] = field(default_factory=list)
    failed: list[PageProblem] = field(default_factory=list)

    def add(self, other: "ArchiveSummary") -> None:
        self.read += other.read
        self.skipped += other.skipped
        self.corrected += other.corrected
        self.doubtful += other.doubtful
        self.failed += other.failed

    def sort(self) -> None:
        for problems in (self.doubtful, self.failed):
            problems[:] = natsorted(problems, key=lambda own: (own.image, own.page))

    def show(self, whole_list: str) -> None:
        log.info(
            "Pages: %s read, %s done before, %s doubtful, %s failed.%s",
            *(f"{n:,}" for n in (self.read, self.skipped, len(self.doubtful), len(self.failed))),
            f" Corrected results that are kept: {self.corrected:,}." if self.corrected else "",
        )
        for title, problems in (("Doubtful", self.doubtful), ("Failed", self.failed)):
            for own in problems[:_NAMED_PAGES]:
                place = f"{own.image}, page {own.page}"
                reason = own.reason.removeprefix(f"{place}: ").removeprefix(f"{own.image}: ")
                log.info("%s: %s: %s", title, place, reason)
            if (more := len(problems) - _NAMED_PAGES) > 0:
                log.info("%s: %s more, which %s lists.", title, f"{more:,}", whole_list)


def note_of_page(page: PageReading, error: str | None) -> PageNote:
    lines = list(enumerate(page.lines, start=1))
    to_check = [n for n, x in lines if x.flag or x.accepted is False or not x.text]
    if not lines:
        doubt = "no writing is found."
    elif page.confidence < DOUBTFUL_PAGE:
        doubt = f"its confidence is only {page.confidence:.2f}."
    elif to_check:
        doubt = f"check line{'s' * (len(to_check) > 1)} {', '.join(map(str, to_check))}."
    else:
        doubt = None
    return PageNote(error, doubt, _measures(page.lines))


def note_of_sheet(sheet: ReadSheet) -> PageNote:
    fields = sheet.reading.fields
    to_check = ", ".join(name for name, own in fields.items() if own.is_doubtful)
    written = (own for name, own in fields.items() if sheet.cuts[name].line is not None)
    doubt = f"check {to_check}." if to_check else None
    return PageNote(sheet.reading.error, doubt, _measures(written))


def _measures(lines: Iterable[PageLine | FieldReading]) -> tuple[tuple[int, float, float], ...]:
    def sure(line: PageLine | FieldReading) -> float:
        return line.confidence if line.line_confidence is None else line.line_confidence

    return tuple((len(x.text), round(x.confidence, 5), round(sure(x), 5)) for x in lines)
