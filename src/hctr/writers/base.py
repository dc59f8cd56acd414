"""What a writer is: by default, a function from a page's reading to the text of its file."""

import json
from collections.abc import Callable, Iterable, Iterator
from dataclasses import KW_ONLY, asdict, dataclass, replace
from pathlib import Path

from hctr.errors import DataError, HctrError
from hctr.imaging.loading import count_pages, encode_png
from hctr.reading.documents import PageRun, ReadPage
from hctr.records import PageReading, Reading, SheetReading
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

    def check(self, are_pages: bool, needs_pages: object = False) -> None:
        """`needs_pages` is true if an option does."""
        if not are_pages and (needs_pages or self.names_image):
            raise HctrError(
                "--output, --overlay, --finder and the XML formats are for whole pages. Add --page."
            )

    def page_files(self, page: ReadPage) -> tuple[bytes, dict[str, bytes]]:
        """Its file's content, and by its name any image that must lie beside it."""
        if not self.names_image or _is_whole_file(page):
            return self.encode(page.reading).encode(), {}
        rendered = f"{page.stem}.rendered.png"
        reading = replace(page.reading, image=readable_path(rendered))
        return self.encode(reading).encode(), {rendered: encode_png(page.image)}


def _is_whole_file(page: ReadPage) -> bool:
    try:
        return page.reading.page == 1 and count_pages(page.path.read_bytes(), "") == 1
    except (DataError, OSError):
        return False
