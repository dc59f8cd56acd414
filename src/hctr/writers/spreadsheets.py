"""Rows of strings as CSV or XLSX. Text stays text: 007 keeps its zeros, and no formula runs."""

import csv
import io
import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from hctr.errors import needing_full_install
from hctr.writers.xml_tags import xml_safe

Rows = Sequence[Sequence[str]]

# A sign before nothing but an amount is no formula, and ledgers are full of those.
_FORMULA = re.compile(r"\s*(?:[=@＝＠]|[-+－＋](?![-－—]*\Z|[\d.,%]*\Z))")
_NOT_IN_TITLES = re.compile(r"[][*?:/\\']")
_TITLE_LENGTH = 31
_COLUMN_WIDTHS = 8, 60
_TEXT_FORMAT = "@"
_MARK_COLOUR = "FFF2A8"


@dataclass(frozen=True)
class Sheet:
    """Rows and columns count from 0."""

    title: str
    rows: Rows
    merged: Collection[tuple[int, int, int, int]] = ()
    """The row, column, row span and column span of each merged cell."""
    marked: Collection[tuple[int, int]] = ()
    """The row and column of each cell to highlight."""


def csv_text(rows: Iterable[Sequence[str]]) -> str:
    """CSV has no types, so what a spreadsheet would run gets an apostrophe before it."""
    stream = io.StringIO()
    guarded = ([f"'{x}" if _FORMULA.match(x) else x for x in row] for row in rows)
    csv.writer(stream, lineterminator="\n").writerows(guarded)
    return stream.getvalue()


def unguarded(cell: str) -> str:
    """A cell of `csv_text` as it was given."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell, 1) else cell


def encode_csv(rows: Iterable[Sequence[str]]) -> bytes:
    """Without a byte order mark, Excel takes the file for the system's own encoding."""
    return csv_text(rows).encode("utf-8-sig", "replace")


def encode_xlsx(sheets: Iterable[Sheet]) -> bytes:
    with needing_full_install("documents"):
        from openpyxl import Workbook

    book, stream = Workbook(), io.BytesIO()
    for sheet in sheets:
        title = _NOT_IN_TITLES.sub("_", xml_safe(sheet.title))[:_TITLE_LENGTH]
        _fill(book.create_sheet(title), sheet)
    if len(book.worksheets) > 1:  # a new workbook has an empty sheet, and needs at least one
        book.remove(book.worksheets[0])
    book.save(stream)
    return stream.getvalue()


def _fill(worksheet: Any, sheet: Sheet) -> None:
    from openpyxl.styles import Alignment, PatternFill
    from openpyxl.utils import get_column_letter

    wrapped, widths = Alignment(vertical="center", wrap_text=True), dict[int, int]()
    wide = {(row, column) for row, column, _, columns in sheet.merged if columns > 1}
    for row, texts in enumerate(sheet.rows):
        for column, text in enumerate(texts):
            cell = worksheet.cell(row + 1, column + 1)
            # Empty cells too, so that what a user types there stays text as well.
            cell.number_format, cell.alignment = _TEXT_FORMAT, wrapped
            if text:
                cell.value = xml_safe(text)
                cell.data_type = "s"  # openpyxl takes =A1 for a formula, and #N/A for an error
            if (row, column) not in wide:
                widths[column] = max(widths.get(column, 0), *map(_width, text.split("\n")))
    for column, width in widths.items():
        least, most = _COLUMN_WIDTHS
        letter = get_column_letter(column + 1)
        worksheet.column_dimensions[letter].width = min(max(width + 3, least), most)
    for row, column in sheet.marked:
        worksheet.cell(row + 1, column + 1).fill = PatternFill("solid", _MARK_COLOUR)
    for row, column, rows, columns in sheet.merged:
        worksheet.merge_cells(None, row + 1, column + 1, row + rows, column + columns)


def _width(text: str) -> int:
    return sum(2 if unicodedata.east_asian_width(x) in "WF" else 1 for x in text)
