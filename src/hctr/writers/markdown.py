"""Markdown as GitHub reads it. Nothing that is written on a page becomes markup."""

import html
import re
from collections.abc import Iterator

from hctr.records import Cell, Table
from hctr.writers.documents import DocumentPage, Files, ReadDocument
from hctr.writers.parts import asides_of, body_of, grid_of

_INLINE_MARK = re.compile(r"[][\\`*_<>&|~$#]")
_LEADING_MARK = re.compile(r"^(?:(?=[-+=:])|\d+(?=[.)](?:\s|$)))")  # of lists, rules and headings


def markdown_files(document: ReadDocument) -> Files:
    pages = ("\n\n".join(_paragraphs(page)) for page in document.pages)
    yield "", ("\n\n---\n\n".join(pages) + "\n").encode(errors="replace")


def _paragraphs(page: DocumentPage) -> Iterator[str]:
    if page.reading is None:
        yield f"> {page.gap_notice}"
        return
    for block, _, table in body_of(page.reading):
        if table:
            is_merged = any(cell.row_span * cell.column_span > 1 for cell in table.cells)
            yield "\n".join(_html_table(table) if is_merged else _pipe_table(table))
        else:
            yield ("# " if block.role == "heading" else "") + _paragraph(block.text)
    yield from (f"> {_paragraph(aside)}" for aside in asides_of(page.reading))


def _inline(text: str) -> str:
    return "<br>".join(_INLINE_MARK.sub(r"\\\g<0>", text.strip()).splitlines())


def _paragraph(text: str) -> str:
    return _LEADING_MARK.sub(r"\g<0>\\", _inline(text))


def _pipe_table(table: Table) -> Iterator[str]:
    header, *rows = ([_inline(text) for text in row] for row in grid_of(table))
    for row in (header, ["---"] * table.columns, *rows):
        yield f"| {' | '.join(row)} |"


def _html_table(table: Table) -> Iterator[str]:
    """Markdown's own tables cannot merge cells."""
    yield "<table>"
    for row in range(table.rows):
        yield f"<tr>{''.join(_html_cell(cell) for cell in table.cells if cell.row == row)}</tr>"
    yield "</table>"


def _html_cell(cell: Cell) -> str:
    spans = {"rowspan": cell.row_span, "colspan": cell.column_span}
    attributes = "".join(f' {name}="{span}"' for name, span in spans.items() if span > 1)
    return f"<td{attributes}>{'<br>'.join(html.escape(cell.text).splitlines())}</td>"
