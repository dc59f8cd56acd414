"""From the rows of any table to its lines."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial

from hctr.errors import DataError
from hctr.formats.common.image_lookup import find_image, labelled_line
from hctr.formats.common.rows import Row
from hctr.records import Record, Skip
from hctr.storage.data_files import DataFile


def row_of(place: str, cells: Sequence[str], columns: dict[str, int]) -> Row | Skip:
    found = {kind: cells[i].strip() if i < len(cells) else "" for kind, i in columns.items()}
    if not found["name"]:
        return Skip("bad row", f"{place}: it names no image. Fix the row.")
    return Row(place, found["name"].replace("\\", "/"), found["text"], found.get("writer", ""))


def lines_of(file: DataFile, rows: Iterable[Row | Skip]) -> Iterator[Record]:
    for row in rows:
        if isinstance(row, Skip):
            yield row
        else:
            find = partial(find_image, file, row.name)
            yield labelled_line(find, row.place, row.name, row.text, row.writer)


def images_of(file: DataFile, rows: Iterable[Row | Skip]) -> Iterator[DataFile]:
    for row in rows:
        with suppress(DataError):
            if isinstance(row, Row):
                yield find_image(file, row.name)
