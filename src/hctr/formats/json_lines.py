"""A JSON object for each line: in a `.jsonl` file such as `metadata.jsonl`, or in one JSON list."""

import re
from collections.abc import Iterator
from itertools import chain, islice
from typing import Any

from hctr.errors import DataError
from hctr.formats.common.columns import SAMPLED_ROWS, choose_columns
from hctr.formats.common.image_lookup import IMAGE_SUFFIX
from hctr.formats.common.json_files import json_items, json_pairs, parse_json, text_of
from hctr.formats.common.rows import Row
from hctr.formats.common.table_lines import row_of
from hctr.records import Skip
from hctr.storage.data_files import DataFile

_NAMES_AN_IMAGE = re.compile(rf'\s*(\[\s*)?\{{[^{{]*{IMAGE_SUFFIX}"')
_TEXTS_BY_PATH = re.compile(rf'\s*\{{\s*"[^"]*{IMAGE_SUFFIX}"\s*:\s*"')


def is_json_lines(file: DataFile) -> bool:
    return bool(_NAMES_AN_IMAGE.match(file.start()))


def _entries(file: DataFile) -> Iterator[tuple[str, Any]]:
    if file.start().lstrip().startswith("["):
        entries = json_items(file, "item")
    elif _TEXTS_BY_PATH.match(file.start()):
        entries = ({"path": path, "text": text} for path, text in json_pairs(file, ""))
    else:
        for number, row in enumerate(file.rows(), start=1):
            try:
                place = f"{file.label}, line {number}"
                yield from [(place, parse_json(row, place))] if row.strip() else []
            except DataError as error:
                yield place, error
        return
    yield from ((f"{file.label}, entry {n}", own) for n, own in enumerate(entries, start=1))


def read_rows(file: DataFile) -> Iterator[Row | Skip]:
    entries = _entries(file)
    first = list(islice(entries, SAMPLED_ROWS))
    sample = [entry for _, entry in first if isinstance(entry, dict)]
    if not sample:
        problem = next((own for _, own in first if isinstance(own, DataError)), None)
        raise problem or DataError(f"{file.label} holds no objects. Write one for each image.")
    titles = list(dict.fromkeys(chain.from_iterable(sample)))

    def cells(entry: dict[str, Any]) -> list[str]:
        return [text_of(entry.get(title)) for title in titles]

    columns = choose_columns(file, titles, list(map(cells, sample)))
    title = titles[columns["text"]]
    for place, entry in chain(first, entries):
        if isinstance(entry, DataError):
            yield Skip("bad row", str(entry))
        elif not isinstance(entry, dict) or not isinstance(entry.get(title), str | int):
            yield Skip("bad row", f"{place}: it has no text under '{title}'. Fix the entry.")
        else:
            yield row_of(place, cells(entry), columns)
