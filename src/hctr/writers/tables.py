"""A document's tables: a CSV file for each, or one workbook with a sheet for each."""

import logging
from collections.abc import Iterator

from hctr.records import Table
from hctr.writers.documents import Files, ReadDocument
from hctr.writers.parts import grid_of
from hctr.writers.spreadsheets import Sheet, encode_csv, encode_xlsx

log = logging.getLogger(__name__)


def csv_files(document: ReadDocument) -> Files:
    for page, number, table in _tables(document):
        addition = (f"-p{page}" if page > 1 else "") + (f"-t{number}" if number > 1 else "")
        yield addition, encode_csv(grid_of(table))


def xlsx_files(document: ReadDocument) -> Files:
    sheets = []
    for page, number, table in _tables(document):
        spans = ((x.row, x.column, x.row_span, x.column_span) for x in table.cells)
        merged = [span for span in spans if span[2:] != (1, 1)]
        sheets.append(Sheet(f"Page {page} table {number}", grid_of(table), merged))
    if sheets:
        yield "", encode_xlsx(sheets)


def _tables(document: ReadDocument) -> Iterator[tuple[int, int, Table]]:
    """Each with its page's number, and its own on that page."""
    for page in document.pages:
        if page.reading is None:
            continue
        if not page.reading.tables:
            log.warning(
                "%s, page %d: no ruled table is found, so nothing of it is written. "
                "For its text, use the format markdown or docx.",
                *(document.path, page.number),
            )
        for number, table in enumerate(page.reading.tables, start=1):
            yield page.number, number, table
