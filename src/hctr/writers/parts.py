"""A page's reading as writers need it: block by block, each with its lines and its table."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hctr.layout.bands import Band, band_of
from hctr.records import FOREIGN_ROLES, Block, Outline, PageLine, PageReading, Table, outline_of

_BODY_ROLES = ("heading", "paragraph", "table")
_BASELINE = 0.8  # of the way from a line's top to its bottom
_LABELS = {"count": "Character count", "show_through": "Show-through"}


class Part(NamedTuple):
    block: Block
    lines: dict[int, PageLine]
    """By their places among the page's lines, counted from 1."""
    table: Table | None = None

    @property
    def is_foreign(self) -> bool:
        return self.block.role in FOREIGN_ROLES


def parts_of(page: PageReading) -> list[Part]:
    """In reading order. A line that is in no block is a paragraph of its own."""
    tables = {table.block: table for table in page.tables}
    parts = [Part(block, {}, tables.get(index)) for index, block in enumerate(page.blocks)]
    loose = []
    for number, line in enumerate(page.lines, start=1):
        if line.block is not None and 0 <= line.block < len(parts):
            parts[line.block].lines[number] = line
        else:
            loose.append(Part(Block("paragraph", line.outline, line.text), {number: line}))
    return sorted(parts + loose, key=lambda part: part.is_foreign)


def body_of(page: PageReading) -> Iterator[Part]:
    """The headings, the prose and the tables."""
    for part in parts_of(page):
        if part.table or (part.block.role in _BODY_ROLES and part.block.text.strip()):
            yield part


def asides_of(page: PageReading) -> Iterator[str]:
    """All other blocks, each named by its role, as in "Seal: 合同专用章"."""
    for block in page.blocks:
        if block.role not in _BODY_ROLES:
            label = _LABELS.get(block.role) or block.role.replace("_", " ").capitalize()
            yield f"{label}: {block.text}" if block.text.strip() else label


def grid_of(table: Table) -> list[list[str]]:
    """A merged cell has its text at its top left, and is empty elsewhere."""
    rows = [[""] * table.columns for _ in range(table.rows)]
    for cell in table.cells:
        rows[cell.row][cell.column] = cell.text
    return rows


def band_of_line(line: PageLine) -> Band:
    """From its first character to its last. A column's `top` is its right edge."""
    if len(line.outline) % 2 or len(line.outline) < 4:  # only a caller's own can be such
        return band_of(line.outline)
    top, bottom = np.split(np.roll(np.array(line.outline, float), -line.vertical, axis=0), 2)
    return Band(top, bottom[::-1])


def baseline_of(line: PageLine) -> Outline:
    """A column's runs down its middle."""
    band, depth = band_of_line(line), 0.5 if line.vertical else _BASELINE
    return outline_of(band.top + depth * (band.bottom - band.top))
