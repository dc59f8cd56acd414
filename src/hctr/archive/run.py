"""One pass over the sources: the pages that are wanted go to the reader as one stream."""

import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import groupby

from hctr.archive.entry import Entry
from hctr.archive.folder import OutputFolder, Recipe
from hctr.archive.outputs import Outcome, Output
from hctr.archive.record import PageNote
from hctr.archive.sources import Source
from hctr.archive.summary import ArchiveSummary, PageProblem, note_of_page, note_of_sheet
from hctr.errors import DataError
from hctr.formats.pdf_and_tiff import open_pages
from hctr.progress import expected_end, progress_bar
from hctr.reading.documents import FailedPage, WantedPage, numbered
from hctr.reading.forms.form_reader import ReadSheet
from hctr.storage.text_encodings import readable_path

Read = Callable[[Iterable[WantedPage]], Iterator[Outcome] | Iterator[ReadSheet]]


@dataclass(eq=False)
class _Document:
    source: Source
    entry: Entry
    pages: int = 1
    read: int = 0


class ArchiveRun:
    def __init__(
        self, folder: OutputFolder, recipe: Recipe, output: Output, report: Callable[[object], None]
    ) -> None:
        self._folder, self._recipe, self._output, self._report = folder, recipe, output, report
        self.summary = ArchiveSummary()
        self._line_errors = list[str]()
        self._on_the_way = deque[tuple[_Document, WantedPage]]()
        self._finished = self._passed = 0
        self._started = time.monotonic()

    def report_line(self, error: object) -> None:
        """For the reader, when a line of a page cannot be read."""
        self._line_errors.append(str(error))

    def go(self, sources: Sequence[Source], read: Read) -> None:
        with progress_bar("Reading") as self._update:
            self._total = len(sources)
            pairs = ((self._on_the_way.popleft(), x) for x in read(self._wanted(sources)))
            for document, own in groupby(pairs, lambda pair: pair[0][0]):
                outcomes = (self._noted(*wanted, outcome) for wanted, outcome in own)
                self._output.write(document.source, document.entry, outcomes)
                deque(outcomes, 0)  # which a writer that fails leaves over
                self._finish(document)

    def _wanted(self, sources: Iterable[Source]) -> Iterator[WantedPage]:
        """It may run ahead of the outcomes."""
        output = self._output
        for source in sources:
            entry, is_wanted = Entry.of(self._folder, source, self._recipe), False
            document = _Document(source, entry, entry.record.page_count or 1)
            if is_begun := not output.is_done(entry) and output.may_begin(entry):
                document.pages = 1
                for number, load in numbered(open_pages(source.file)):
                    if number == 2:  # for the time left in a long document
                        with suppress(DataError):
                            document.pages = sum(1 for _ in open_pages(source.file))
                    document.pages = max(document.pages, number)
                    if page := output.wanted(source, entry, number, load):
                        self._on_the_way.append((document, page))
                        is_wanted = True
                        yield page
            if not is_wanted:
                self._passed += 1
                self._finish(document, is_begun)

    def _noted(
        self, document: _Document, page: WantedPage, outcome: Outcome | ReadSheet
    ) -> Outcome | ReadSheet:
        if isinstance(outcome, FailedPage):
            note = PageNote(str(outcome.error))
        elif isinstance(outcome, ReadSheet):
            note = note_of_sheet(outcome)
        else:
            place = tuple(f"{page.name}, page {page.number}{mark}" for mark in ",: ")
            errors = [own for own in self._line_errors if own.startswith(place)]
            for error in errors:
                self._line_errors.remove(error)
            note = note_of_page(outcome.reading, " ".join(errors) or None)
        if note.error:
            self._report(note.error)
        document.entry.note(page.number, replace(note, has_overlay=bool(self._output.overlay)))
        document.read += not (note.error or page.known)
        self._show_progress((page.number - 1) / document.pages, document.read)
        return outcome

    def _finish(self, document: _Document, is_begun: bool = True) -> None:
        entry, summary, name = document.entry, self.summary, readable_path(document.source.name)
        notes = sorted(entry.record.pages.items())
        failed = [PageProblem(name, n, note.error) for n, note in notes if note.error]
        for refusal, number in entry.refusals.items():
            self._report(refusal)
            failed.append(PageProblem(name, number, readable_path(refusal)))
        if is_begun and not failed and (self._folder.resume or self._folder.force):
            entry.remove_leftovers()
        entry.finish(document.pages if is_begun and not entry.refusals else entry.record.page_count)
        unfinished = {own.page for own in failed}
        summary.failed += failed
        summary.doubtful += [
            PageProblem(name, n, note.doubt)
            for n, note in notes
            if note.doubt and n not in unfinished
        ]
        summary.read += document.read
        summary.skipped += max(0, document.pages - document.read - len(unfinished))
        summary.corrected += len(entry.corrected)
        self._finished += 1
        self._show_progress(0, 0)

    def _show_progress(self, of_document: float, its_pages: int) -> None:
        """The pace is that of the documents that needed reading, as all that are left may."""
        done = min(self._finished + of_document, self._total)
        work, seconds = done - self._passed, time.monotonic() - self._started
        end = expected_end(seconds, work / max(1, self._total - self._passed))
        read = self.summary.read + its_pages
        note = f"{self._finished:,} of {self._total:,} files, {read:,} pages read{end}"
        self._update(done / self._total, note)
