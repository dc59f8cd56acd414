"""Excel's label sheets: a row for each image, on any number of sheets."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from itertools import chain, islice
from typing import Any

from hctr import limits
from hctr.errors import DataError
from hctr.formats.common.columns import SAMPLED_ROWS, choose_columns, known_titles
from hctr.formats.common.image_lookup import is_image
from hctr.formats.common.rows import Row
from hctr.formats.common.table_lines import row_of
from hctr.records import Skip
from hctr.storage.data_files import DataFile
from hctr.storage.spool import Budget

_WIDEST = 100  # columns that are looked at
_LAST_ROW = limits.LIST_ROWS // 4  # Excel's own limit is lower
_LONGEST_NUMBER = 15  # digits that Excel keeps

_Cells = tuple[int, list[str | None]]
"""A row's number and its texts. None is a cell that does not say what was typed."""


def is_label_sheet(file: DataFile) -> bool:
    if file.path.name.startswith("~$"):  # Excel's lock on an open file
        return False
    try:
        return any(_header(list(islice(rows, SAMPLED_ROWS))) for _, rows in worksheets(file))
    except DataError:
        return True  # reading it will say what is wrong


def worksheets(file: DataFile, columns: int = _WIDEST) -> Iterator[tuple[str, Iterator[_Cells]]]:
    import openpyxl

    def rows(sheet: Any) -> Iterator[_Cells]:
        try:
            sheet.reset_dimensions()  # some programs state them wrongly
            gap = None  # openpyxl gives one and the same tuple for all rows that the file lacks
            for number, row in enumerate(sheet.iter_rows(max_col=columns), start=1):
                if number > _LAST_ROW:
                    raise ValueError("it has too many rows")
                if row is gap:
                    continue
                if any(cell.value is not None for cell in row):
                    yield number, list(map(_text, row))
                else:
                    gap = row
        except Exception as error:  # openpyxl lets the errors of all its parsers through
            raise _damaged(file, error) from None

    with file.open() as stream, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which do not matter here
        try:
            unpacked = sum(info.file_size for info in zipfile.ZipFile(stream).infolist())
            Budget(stream.seek(0, 2)).spend(unpacked, file.label)
            sheets = openpyxl.load_workbook(stream, read_only=True).worksheets
        except Exception as error:
            raise error if isinstance(error, DataError) else _damaged(file, error) from None
        yield from ((sheet.title, rows(sheet)) for sheet in sheets)


def _damaged(file: DataFile, error: Exception) -> DataError:
    return DataError(f"{file.label} is damaged or has a password ({error}). Save it again.")


def _text(cell: Any) -> str | None:
    value = cell.value
    if value is None or (isinstance(value, str) and cell.data_type not in "fe"):
        return value or ""
    if type(value) is not int or len(str(value)) > _LONGEST_NUMBER:
        return None
    if re.fullmatch("0+", cell.number_format):
        return str(value).zfill(len(cell.number_format))
    return str(value) if cell.number_format in ("General", "@") else None


def _header(rows: list[_Cells]) -> tuple[int, list[str]] | None:
    """The index of the first row that names an image, and the titles above it, if any."""
    above: list[str] = []
    for index, (_, cells) in enumerate(rows):
        own = [cell or "" for cell in cells]
        if any(is_image(cell.strip()) for cell in own):
            return index, above
        known = known_titles(own)
        if known["name"] and known["text"]:
            return index + 1, own
        above = own if sum(map(bool, own)) > 1 else []
    return None


def read_rows(file: DataFile) -> Iterator[Row | Skip]:
    has_labels = False
    for sheet, rows in worksheets(file):
        first, where = list(islice(rows, SAMPLED_ROWS)), f"{file.label}, sheet {sheet}"
        if not (header := _header(first)):
            yield from [Skip("sheet that names no images", where, is_fault=False)] * bool(first)
            continue
        (start, titles), has_labels = header, True
        if start == len(first) < SAMPLED_ROWS:
            yield Skip("table without rows", where, is_fault=False)
            continue
        sample = [["0" if x is None else x for x in cells] for _, cells in first[start:]]
        width = max((i + 1 for own in (titles, *sample) for i, x in enumerate(own) if x), default=0)
        titles = [(titles[i] if i < len(titles) else "") or f"column {i + 1}" for i in range(width)]
        columns = choose_columns(file, titles, sample)
        for number, cells in chain(first[start:], rows):
            place = f"{where}, row {number}"
            if columns["text"] < len(cells) and cells[columns["text"]] is None:
                yield Skip(
                    "bad row",
                    f"{place}: Excel holds the text as a date, a formula or a number that it "
                    "formats. Format the column as text, and type it again.",
                )
            else:
                yield row_of(place, [cell or "" for cell in cells], columns)
    if not has_labels:
        raise DataError(f"{file.label} names no images. Give it the columns `path` and `text`.")
