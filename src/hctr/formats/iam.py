"""The IAM database: `lines.txt`, or one of the lists of ids that split it."""

import re
from collections.abc import Iterator
from contextlib import suppress
from functools import partial

from hctr.errors import DataError
from hctr.formats.common.image_lookup import find_image, labelled_line
from hctr.records import Record, Skip
from hctr.storage.data_files import DataFile

_FORM = r"[a-z]\d\d-\d{3}[a-z]?"
_ROW = re.compile(rf"({_FORM}-\d\d) +(?:ok|err)(?: +-?\d+){{6}} +(.*)")
_INDEX_PLACES = ("lines.txt", "ascii/lines.txt", "../ascii/lines.txt", "../lines.txt")


def is_iam_index(file: DataFile) -> bool:
    return any(_ROW.match(row.strip()) for row in file.start().split("\n"))


def is_iam_split(file: DataFile) -> bool:
    ids = file.start().split()[:20]
    return bool(ids) and all(re.fullmatch(rf"{_FORM}(-\d\d)?", name) for name in ids)


def is_iam_words(file: DataFile) -> bool:
    return bool(re.search(rf"^{_FORM}-\d\d-\d\d +(ok|err) ", file.start(), re.MULTILINE))


def refuse_words(file: DataFile) -> Iterator[Record]:
    raise DataError(f"{file.label} lists IAM's words, and hctr reads its lines. Give lines.txt.")


def read_iam(file: DataFile) -> Iterator[Record]:
    index = _index_of(file)
    forms = index.sibling("forms.txt")
    fields = (row.split() for _, row in _rows(forms)) if forms.exists() else ()
    writers = {own[0]: own[1] for own in fields if len(own) > 1}
    for entry in _entries(file, index):
        if isinstance(entry, Skip):
            yield entry
            continue
        place, name, text = entry
        form = name.rpartition("-")[0]
        find = partial(_image, index, name)
        yield labelled_line(find, place, name, text, writers.get(form, form))


def iam_files(file: DataFile) -> Iterator[DataFile]:
    index = _index_of(file)
    yield index
    for entry in _entries(file, index):
        with suppress(DataError):
            if not isinstance(entry, Skip):
                yield _image(index, entry[1])


def _index_of(file: DataFile) -> DataFile:
    places = (file, *map(file.sibling, _INDEX_PLACES))
    if index := next((place for place in places if place.exists() and is_iam_index(place)), None):
        return index
    raise DataError(
        f"{file.label} lists IAM's lines, but their texts are not found. Put IAM's lines.txt "
        "beside it, or in ../ascii."
    )


def _rows(file: DataFile) -> Iterator[tuple[str, str]]:
    for number, row in enumerate(file.text(limit=16 << 20).split("\n"), start=1):
        if row.strip() and not row.lstrip().startswith("#"):
            yield f"{file.label}, line {number}", row.strip()


def _entries(file: DataFile, index: DataFile) -> Iterator[tuple[str, str, str] | Skip]:
    """Place, id and text. Rows marked `err` count: only their division into words is in doubt."""
    by_id: dict[str, list[tuple[str, str, str]]] = {}
    for place, row in _rows(index):
        if match := _ROW.fullmatch(row):
            entry = place, match[1], match[2].replace("|", " ")
            for name in (match[1], match[1].rpartition("-")[0]):  # some lists name whole forms
                by_id.setdefault(name, []).append(entry)
            yield from [entry] if file == index else []
        elif file == index:
            yield Skip("bad row", f"{place}: expected IAM's eight fields and a text. Fix the row.")
    for place, name in _rows(file) if file != index else ():
        unknown = Skip("bad row", f"{place}: {index.label} has no '{name}'. Remove the row.")
        yield from by_id.get(name, [unknown])


def _image(index: DataFile, name: str) -> DataFile:
    path = f"lines/{name[:3]}/{name.rpartition('-')[0]}/{name}.png"
    start = index.sibling("../lines.txt") if index.path.parent.name == "ascii" else index
    return find_image(start, path)
