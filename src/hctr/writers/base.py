"""What a writer is: by default, a function from a page's reading to the text of its file."""

import json
from collections.abc import Callable, Iterable, Iterator
from dataclasses import KW_ONLY, asdict, dataclass, replace
from pathlib import Path

from hctr.errors import DataError, HctrError
from hctr.imaging.loading import count_pages, encode_png
from hctr.reading.documents import PageRun, ReadPage, all_pages
from hctr.records import PageReading, Reading, SheetReading
from hctr.storage.atomic_files import write_atomically
from hctr.storage.text_encodings import readable_path

ReadLines = Iterable[tuple[Path, Reading | DataError]]
Report = Callable[[object], None]


def as_dict(record: Reading | PageReading | SheetReading) -> dict[str, object]:
    return asdict(record, dict_factory=lambda pairs: {k: x for k, x in pairs if x is not None})


def as_json(content: object) -> str:
    return json.dumps(content, ensure_ascii=False, indent=2) + "\n"


@dataclass(frozen=True)
class Writer:
    suffix: str
    encode: Callable[[PageReading], str] = lambda page: as_json(as_dict(page))
    _: KW_ONLY
    names_image: bool = False
    """Whether a file describes one image, as XML does."""
    of_lines: Callable[[ReadLines, Report], Iterator[str]] | None = None
    """For images of single lines. Without it, each is a page with one line."""

    def stream(self, run: PageRun) -> Iterator[str]:
        """For standard output."""
        texts = (self.encode(page.reading) for page in run.pages())
        if not self.names_image:
            yield from texts
        elif first := next(texts, None):
            if next(texts, None):
                raise HctrError(
                    "An XML file holds one page. For several, give a folder with --output."
                )
            yield first

    def save(self, run: PageRun, output: Path, force: bool) -> None:
        pages = all_pages(run.documents)
        wanted = (x for x in pages if is_free(output / f"{x.stem}{self.suffix}", force, run.report))
        for page in run.pages(wanted):
            reading, rendered = page.reading, f"{page.stem}.rendered.png"
            if self.names_image and not _is_whole_file(page):
                write_atomically(output / rendered, encode_png(page.image))
                reading = replace(reading, image=readable_path(rendered))
            write_atomically(output / f"{page.stem}{self.suffix}", self.encode(reading).encode())


def is_free(path: Path, force: bool, report: Report) -> bool:
    # It may be a transcription, or a result that somebody has corrected.
    if is_taken := not force and path.exists():
        report(f"{path} exists and is kept. To replace it, add --force.")
    return not is_taken


def _is_whole_file(page: ReadPage) -> bool:
    try:
        return page.reading.page == 1 and count_pages(page.path.read_bytes(), "") == 1
    except (DataError, OSError):
        return False
