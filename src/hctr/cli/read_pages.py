"""`hctr read --page`: going through documents, and printing or saving what was read."""

import json
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from hctr.cli.output import print_error, print_json
from hctr.errors import DataError, HctrError
from hctr.formats.alto import encode_alto
from hctr.formats.pagexml import encode_page_xml
from hctr.formats.pdf_and_tiff import is_one_image, open_pages
from hctr.imaging.loading import encode_png
from hctr.pages.overlay import draw_overlay
from hctr.records import PageImage, PageLine, PageReading
from hctr.storage.atomic_files import write_atomically
from hctr.storage.text_encodings import readable_path

_WRITERS: dict[str, tuple[str, Callable[[PageReading], str]]] = {
    "text": (".txt", lambda page: "".join(f"{line.text}\n" for line in page.lines)),
    "json": (".json", lambda page: json.dumps(asdict(page), ensure_ascii=False, indent=2) + "\n"),
    "page": (".page.xml", encode_page_xml),
    "alto": (".alto.xml", encode_alto),
}


class ReadPage(NamedTuple):
    path: Path
    stem: str
    """For the names of its results. No other page of this run has it."""
    image: PageImage
    reading: PageReading


@dataclass
class PageRun:
    """Reads one page after another. One that fails is reported, and costs no other."""

    read: Callable[[PageImage, str, list[str]], Sequence[PageLine]]
    """Takes a page, its name for messages, and a list for the errors of single lines."""
    overlay: Path | None
    is_whole: bool = True
    results: list[dict[str, Any]] = field(default_factory=list)
    """For JSON on standard output, where a page that failed keeps its place."""

    def fail(self, error: object) -> None:
        print_error(error)
        self.is_whole = False

    def pages(
        self, paths: Sequence[Path], is_wanted: Callable[[str], bool] = lambda _: True
    ) -> Iterator[ReadPage]:
        stems = Counter[str]()
        for path, number, image in _images(paths):
            name = readable_path(path)
            if isinstance(image, DataError):
                self.fail(image)
                self.results.append({"image": name, "page": number, "error": str(image)})
                continue
            stem = _unused(path.stem + (f"-p{number}" if number > 1 else ""), stems)
            if not is_wanted(stem):
                continue
            place, errors = f"{path}, page {number}", list[str]()
            lines = tuple(self.read(image, place, errors))
            for error in errors:
                self.fail(f"{place}, {error}")
            if self.overlay:
                drawn = draw_overlay(image, [line.outline for line in lines])
                write_atomically(self.overlay / f"{stem}.overlay.png", drawn)
            reading = PageReading(name, number, image.shape[1], len(image), lines)
            yield ReadPage(path, stem, image, reading)


def save_pages(run: PageRun, paths: Sequence[Path], format: str, output: Path, force: bool) -> None:
    suffix, encode = _WRITERS[format]

    def is_free(stem: str) -> bool:
        # It may be a transcription, or a result that somebody has corrected.
        if is_taken := not force and (output / f"{stem}{suffix}").exists():
            run.fail(f"{output / stem}{suffix} exists and is kept. To replace it, add --force.")
        return not is_taken

    for path, stem, image, page in run.pages(paths, is_free):
        if suffix.endswith(".xml") and (page.page > 1 or not is_one_image(path)):
            # XML can name an image, but not a page of a document.
            write_atomically(output / f"{stem}.rendered.png", encode_png(image))
            page = replace(page, image=readable_path(f"{stem}.rendered.png"))
        write_atomically(output / f"{stem}{suffix}", encode(page).encode())


def print_pages(run: PageRun, paths: Sequence[Path], format: str) -> None:
    encode, documents = _WRITERS[format][1], list[str]()
    for *_, page in run.pages(paths):
        if format == "text":
            print(encode(page), end="", flush=True)
        elif format == "json":
            run.results.append(asdict(page))
        elif documents:
            raise HctrError("An XML file holds one page. For several, give a folder with --output.")
        else:
            documents.append(encode(page))
    if format == "json":
        print_json(run.results)
    print(*documents, end="")


def _images(paths: Iterable[Path]) -> Iterator[tuple[Path, int, PageImage | DataError]]:
    for path in paths:
        try:
            for number, load in enumerate(open_pages(path), start=1):
                try:
                    yield path, number, load()
                except DataError as error:
                    yield path, number, error
        except DataError as error:
            yield path, 1, error


def _unused(stem: str, used: Counter[str]) -> str:
    """Pages from different folders or formats may share a name."""
    used[stem.lower()] += 1
    count = used[stem.lower()]
    return stem if count == 1 else _unused(f"{stem}-{count}", used)
