"""`hctr read --output`: what is asked for, and the steps that do it."""

import hashlib
import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from hctr.archive.entry import Entry
from hctr.archive.folder import OutputFolder, Recipe
from hctr.archive.listings import LabellingList, Listing, SheetList
from hctr.archive.outputs import DocumentFiles, Output, PageFiles
from hctr.archive.record import store
from hctr.archive.run import ArchiveRun, Read
from hctr.archive.sources import Shard, Source, list_sources
from hctr.archive.summary import ArchiveSummary, PageProblem
from hctr.errors import HctrError
from hctr.formats.pdf_and_tiff import DOCUMENT_SUFFIXES
from hctr.imaging.loading import IMAGE_SUFFIXES
from hctr.reading.documents import PageRun, WantedPage
from hctr.reading.forms.definition import form_files
from hctr.reading.forms.form_reader import FormReader, ReadSheet, refuse_rules
from hctr.reading.options import ReadingOptions
from hctr.reading.reader import Reader
from hctr.storage import s3
from hctr.storage.atomic_files import fingerprint
from hctr.storage.data_files import DataFile, DiskFile
from hctr.storage.text_encodings import readable_path
from hctr.writers.documents import DocumentWriter
from hctr.writers.labelling import LabellingWriter
from hctr.writers.registry import writer_named
from hctr.writers.sheets import sheet_writer_named, with_overlays

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class ArchiveJob:
    """The places are paths or s3:// URLs."""

    images: Sequence[str]
    output: str
    options: ReadingOptions = ReadingOptions()
    format: str = "text"
    page: bool = True
    form: Path | None = None
    overlay: str | None = None
    resume: bool = False
    force: bool = False
    shard: str | None = None

    def check(self) -> None:
        """What can be told without opening anything."""
        Shard.parse(self.shard)
        if self.form:
            refuse_rules(self.options, self.form)
            is_for_tool = sheet_writer_named(self.format).needs_lines
        else:
            writer = writer_named(self.format)
            writer.check(
                self.page, self.overlay or self.options.finder != "auto" or writer.of_lines
            )
            is_for_tool = isinstance(writer, LabellingWriter)
        if is_for_tool and any(map(s3.is_s3, (self.output, *self.images))):
            raise HctrError(
                f"--format {self.format}: a labelling tool needs its images on disk, not on S3. "
                "Read into json, and then copy the doubtful pages and export those."
            )

    @cached_property
    def _place(self) -> tuple[str, str | None]:
        """The folder, and the name of the one file for all pages if the format has that."""
        if self.form:
            return sheet_writer_named(self.format).place_in(self.output)
        writer = writer_named(self.format)
        return self.output, writer.suffix if isinstance(writer, LabellingWriter) else None

    @cached_property
    def folder(self) -> OutputFolder:
        location, listing = self._place
        kind = f"form-{listing}" if self.form else self.format
        return OutputFolder(location, kind, self.images, self.resume, self.force)

    def sources(self) -> list[Source]:
        suffixes = DOCUMENT_SUFFIXES if self.page or self.form else IMAGE_SUFFIXES
        return list_sources(self.images, suffixes, Shard.parse(self.shard), self.folder.is_result)

    def recipe(self, reader: Reader) -> Recipe:
        """Without what has its default, so that a later release's option changes nothing."""
        defaults = asdict(ReadingOptions())
        own: dict[str, Any] = {k: x for k, x in asdict(self.options).items() if x != defaults[k]}
        own.pop("device", None)
        if isinstance(choices := self.options.choices, Path):
            own["choices"] = _digest([DiskFile(choices)])
        elif choices is not None:
            own["choices"] = fingerprint(list(choices))
        if self.form:
            own["form"] = _digest(form_files(DiskFile(self.form)))
        elif not self.page:
            own["lines"] = True
        return Recipe(reader.model, own)

    def run(
        self, load_reader: Callable[[], Reader], report: Callable[[object], None]
    ) -> ArchiveSummary:
        """`report` is told of each failure as it happens."""
        self.check()
        folder, shard, name = self.folder, Shard.parse(self.shard), self._place[1]
        if name and not (self.resume or self.force) and folder.results.has(name):
            raise HctrError(
                f"{folder.place(name)} exists and is kept. Choose a new --output, add --resume to "
                "go on, or --force to replace it."
            )
        form, sources = self.form and FormReader(self.form), self.sources()
        recipe = self.recipe(reader := load_reader())
        folder.begin()
        pages = PageRun(reader, (), lambda x: run.report_line(x), not self.page, self.overlay)
        output, read = self._of_form(form, reader) if form else self._of_pages(pages)
        run: ArchiveRun = ArchiveRun(folder, recipe, output, report)
        run.go(sources, read)
        summary = run.summary
        if isinstance(output, Listing) and shard.total == 1:
            listing = Entry(folder, f"/{name}", recipe)  # no source's stem has a slash
            output.assemble(listing, lambda: ((x, Entry.of(folder, x, recipe)) for x in sources))
            summary.corrected += len(listing.corrected)
            for refusal in listing.refusals:
                report(refusal)
                summary.failed.append(PageProblem(readable_path(output.name), 1, refusal))
        self.conclude(summary)
        if name and shard.total > 1:
            log.info("Once all shards are done, --resume without --shard writes %s.", name)
        return summary

    def conclude(self, summary: ArchiveSummary) -> None:
        """Shows it, and keeps all of it in the record."""
        shard, records = Shard.parse(self.shard), self.folder.records
        file = "summary.json" if shard.total == 1 else "summary-{}-of-{}.json".format(*shard)
        summary.sort()
        store(records, file, summary)
        summary.show((records / file).location)

    def _of_pages(self, run: PageRun) -> tuple[Output, Read]:
        writer = writer_named(self.format)
        if isinstance(writer, LabellingWriter):
            return LabellingList(self.overlay, writer.suffix, writer, run), run.outcomes
        if isinstance(writer, DocumentWriter):
            return DocumentFiles(self.overlay, writer), run.outcomes
        return PageFiles(self.overlay, writer), run.outcomes

    def _of_form(self, form: FormReader, reader: Reader) -> tuple[Output, Read]:
        def read(pages: Iterable[WantedPage]) -> Iterator[ReadSheet]:
            return with_overlays(form.read(reader, pages), self.overlay)

        writer, fields = sheet_writer_named(self.format), list(form.form.fields)
        return SheetList(self.overlay, writer.place_in(self.output)[1], writer, fields), read


def _digest(files: Iterable[DataFile]) -> str:
    return fingerprint([hashlib.sha256(file.read()).hexdigest() for file in files])
