"""The step that finds a page's ruled tables, and cuts the lines out of their cells."""

import cv2
import numpy as np

from hctr.imaging.colour import to_gray
from hctr.layout.bands import Band, Points, along, writing_size
from hctr.layout.cells import lines_in_cells
from hctr.layout.tables import Grid, find_tables
from hctr.reading.page_state import DetectedLine, FoundTable, PageState, Strip

_SAMPLES = 50  # along a band


def find_cells(page: PageState) -> None:
    if not page.bands:
        return
    gray, size = to_gray(page.turned), writing_size(page.bands)
    for grid in find_tables(gray, size):
        strips = [
            Strip(band.moved(page.upright.back), image, is_vertical, (len(page.tables), cell))
            for cell, band, image, is_vertical in lines_in_cells(gray, grid, page.bands, size)
        ]
        page.tables.append(FoundTable(grid, strips))
        page.bands = [own for band in page.bands for own in _outside(band, grid)]


def _outside(band: Band, grid: Grid) -> list[Band]:
    """What only runs over the table's border is its cell's."""
    points = along(band.middle, np.linspace(0, 1, _SAMPLES))
    inside = np.flatnonzero(_are_within(points, grid.outline))
    if not len(inside):
        return [band]
    spans = (0, inside[0] / _SAMPLES), ((inside[-1] + 1) / _SAMPLES, 1)
    parts = (band.part(start, end, len(band.top)) for start, end in spans)
    return [part for part in parts if part.length > 1.5 * band.height]


def fill_empty_cell(page: PageState, line: DetectedLine) -> bool:
    """Red that has a cell to itself is an entry, as a loss in a ledger is."""
    middle = page.upright.forward(line.band.middle.mean(axis=0, keepdims=True))
    taken = [own.cell for own in page.lines]
    for table, (grid, _) in enumerate(page.tables):
        for number, cell in enumerate(grid.cells):
            if (place := (table, number)) not in taken and _are_within(middle, cell.outline)[0]:
                own = [(i, x) for i, x in enumerate(taken) if x and x[0] == table]
                after = [i + 1 for i, x in own if x < place] or [own[0][0] if own else len(taken)]
                page.lines.insert(after[-1], line._replace(cell=place))
                return True
    return False


def _are_within(points: Points, outline: Points) -> list[bool]:
    rim = outline.astype(np.float32)
    return [cv2.pointPolygonTest(rim, tuple(point), False) >= 0 for point in points.tolist()]
