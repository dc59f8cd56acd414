"""`hctr read --page`: going through documents, and printing or saving what was read."""

import json
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from hctr.cli.output import print_error, print_json
from hctr.errors import DataError, HctrError
from hctr.formats.alto import encode_alto
from hctr.formats.pagexml import encode_page_xml
from hctr.formats.pdf_and_tiff import is_one_image, open_pages
from hctr.imaging.loading import encode_png
from hctr.inference.reader import Reader
from hctr.pages.overlay import draw_overlay
from hctr.records import PageImage, PageReading
from hctr.storage.atomic_files import write_atomically
from hctr.storage.text_encodings import readable_path

_WRITERS: dict[str, tuple[str, Callable[[PageReading], str]]] = {
    "text": (".txt", lambda page: "".join(f"{line.text}\n" for line in page.lines)),
    "json": (".json", lambda page: json.dumps(asdict(page), ensure_ascii=False, indent=2) + "\n"),
    "page": (".page.xml", encode_page_xml),
    "alto": (".alto.xml", encode_alto),
}


def read_pages(
    reader: Reader,
    paths: Sequence[Path],
    format: str,
    output: Path | None,
    overlay: Path | None,
    force: bool,
) -> bool:
    """Returns whether everything could be read."""
    suffix, encode = _WRITERS[format]
    results: list[dict[str, Any]] = []
    documents: list[str] = []
    stems, is_whole = Counter[str](), True
    for path, number, image in _images(paths):
        if isinstance(image, DataError):
            print_error(image)
            results.append({"image": readable_path(path), "page": number, "error": str(image)})
            is_whole = False
            continue
        stem = _unused(path.stem + (f"-p{number}" if number > 1 else ""), stems)
        if output and not force and (output / f"{stem}{suffix}").exists():
            # It may be a transcription, or a result that somebody has corrected.
            print_error(f"{output / stem}{suffix} exists and is kept. To replace it, add --force.")
            is_whole = False
            continue
        errors: list[str] = []
        lines = reader.read_page(image, errors)
        for error in errors:
            print_error(f"{path}, page {number}, {error}")
            is_whole = False
        image_name = readable_path(path)
        if output and suffix.endswith(".xml") and (number > 1 or not is_one_image(path)):
            # XML can name an image, but not a page of a document.
            write_atomically(output / f"{stem}.rendered.png", encode_png(image))
            image_name = readable_path(f"{stem}.rendered.png")
        page = PageReading(image_name, number, image.shape[1], image.shape[0], tuple(lines))
        if overlay:
            drawn = draw_overlay(image, [line.outline for line in lines])
            write_atomically(overlay / f"{stem}.overlay.png", drawn)
        if output:
            write_atomically(output / f"{stem}{suffix}", encode(page).encode())
        elif format == "text":
            print(encode(page), end="", flush=True)
        elif format == "json":
            results.append(asdict(page))
        elif documents:
            raise HctrError("An XML file holds one page. For several, give a folder with --output.")
        else:
            documents.append(encode(page))
    if format == "json" and not output:
        print_json(results)
    print(*documents, end="")
    return is_whole


def _images(paths: Sequence[Path]) -> Iterator[tuple[Path, int, PageImage | DataError]]:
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
