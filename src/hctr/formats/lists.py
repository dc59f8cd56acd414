"""Image lists: one `path<TAB>text` row per line picture, with paths relative to the list."""

import csv
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import PurePosixPath

from hctr.errors import DataError
from hctr.formats.files import DataFile
from hctr.images import IMAGE_SUFFIXES, decode_image
from hctr.records import Line, Record, Skip
from hctr.textfiles import decode_text

_SNIFFED_BYTES = 4096
_IMAGE_THEN_TAB = re.compile(f'(?:{"|".join(map(re.escape, IMAGE_SUFFIXES))})[" ]*\t'.encode())


@dataclass(frozen=True)
class Row:
    place: str
    name: str
    text: str


def read_rows(file: DataFile) -> Iterator[Row | Skip]:
    for number, row in enumerate(decode_text(file.read(), file.label).split("\n"), start=1):
        if not row.strip():
            continue
        place = f"{file.label}, line {number}"
        if re.match(r'"[^"]*"\t', row):  # quotes around the text alone are part of the text
            row = "\t".join(next(csv.reader([row], delimiter="\t")))
        name, tab, text = row.partition("\t")
        # Editors strip the tab from a row whose text is empty.
        if not (name.strip() and (tab or _is_only_a_name(name.strip()))):
            yield Skip("bad row", f"{place}: expected a path, a tab and the text. Fix the row.")
        elif "\t" in text.strip():
            yield Skip("bad row", f"{place}: more than two columns. Keep only path and text.")
        else:
            yield Row(place, name.strip().replace("\\", "/"), text.strip())


def _is_only_a_name(row: str) -> bool:
    is_picture = PurePosixPath(row).suffix.lower() in IMAGE_SUFFIXES
    return is_picture or bool(re.fullmatch(r"[\w#-]+", row, re.ASCII))


def read_list(file: DataFile) -> Iterator[Record]:
    rows = list(read_rows(file))
    if not rows:
        raise DataError(f"{file.label} is empty. Give it one path<TAB>text row for each picture.")
    for row in rows:
        if isinstance(row, Skip):
            yield row
            continue
        picture = file.sibling(row.name)
        try:
            image = decode_image(picture.read(), picture.label)
        except DataError as error:
            yield Skip("bad image", f"{row.place}: {error}")
        else:
            yield Line(row.name, row.text, image)


def looks_like_list(file: DataFile) -> bool:
    """Tells a list from the notes and corpora that lie in the same folders."""
    with file.open() as stream:
        start = file.read_from(stream, _SNIFFED_BYTES, 0)
    return bool(_IMAGE_THEN_TAB.search(start.replace(b"\0", b"").lower()))


def encode_list(rows: Iterable[tuple[str, str]]) -> bytes:
    return "".join(f"{name}\t{text}\n" for name, text in rows).encode()
