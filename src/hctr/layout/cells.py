"""The lines in a table's cells. A stroke belongs to the cell that holds most of it."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from hctr.imaging.paper import darkness_of, shades_at
from hctr.layout.bands import Band, Points, along
from hctr.layout.rulings import erase_rules
from hctr.layout.strips import cut_strip
from hctr.layout.tables import Grid
from hctr.records import Gray

_FAINTEST = 40  # of 255; pencil is darker
_SHARED = 0.5  # squares of the writing's height; a piece that reaches so far into both is cut
_SMALLEST, _PITCH, _TAIL = 0.22, 0.65, 0.25  # in heights of the writing
_TALL = 1.7


class CellLine(NamedTuple):
    cell: int
    band: Band
    image: Gray
    is_vertical: bool


def lines_in_cells(page: Gray, grid: Grid, bands: Sequence[Band], size: float) -> list[CellLine]:
    """`bands` are a detector's, which tell the lines of a cell apart but heed no border."""
    darkness = erase_rules(darkness_of(page, size), grid.level, grid.upright)
    cells = np.zeros(page.shape, np.int32)
    for number, cell in enumerate(grid.cells, start=1):
        cv2.fillPoly(cells, [cell.outline.round().astype(np.int32)], (number,))
    is_ink = darkness > max(_FAINTEST, 3 * shades_at(darkness, 0.5)[0])
    ys, xs = np.nonzero(is_ink)
    pieces = np.asarray(cv2.connectedComponents(is_ink.view(np.uint8))[1], np.intp)[ys, xs]
    points = np.column_stack([xs, ys])
    owners = _owners(points, pieces, cells[ys, xs], size)
    order = np.argsort(owners, kind="stable")
    starts, lines = np.searchsorted(owners[order], np.arange(1, len(grid.cells) + 2)), []
    for number, cell in enumerate(grid.cells):
        own = order[starts[number] : starts[number + 1]]
        x, y = cell.outline[cell.column_span] - cell.outline[0]
        level = np.array([[x, -y], [y, x]]) / np.hypot(x, y)
        middles = [_within(band, cell.outline) @ level for band in bands if not band.is_upright]
        for line in _lines(points[own] @ level, pieces[own], middles, size):
            lines.append(CellLine(number, *_cut(darkness, points[own[line]], level, size)))
    return lines


def _owners(
    points: NDArray[np.intp], pieces: NDArray[np.intp], cells: NDArray[np.int32], size: float
) -> NDArray[np.int32]:
    """Of each pixel. The writing of two cells can touch, and is then parted at the border."""
    owners, first = cells.copy(), np.zeros(pieces.max(initial=0) + 1, np.int32)
    first[pieces] = cells
    for piece in np.unique(pieces[first[pieces] != cells]):
        own = np.flatnonzero(pieces == piece)
        numbers, counts = np.unique(cells[own], return_counts=True)
        for number, count in zip(numbers, counts, strict=True):
            part = own[cells[own] == number]
            if count < 0.3 * counts.max() or np.ptp(points[part], axis=0).min() < _SHARED * size:
                owners[part] = numbers[counts.argmax()]
    return owners


def _within(band: Band, outline: Points) -> Points:
    """Points on its middle."""
    (left, top), (right, bottom), box = outline.min(axis=0), outline.max(axis=0), band.box
    if box[0] > right or box[2] < left or box[1] > bottom or box[3] < top:
        return np.zeros((0, 2))
    points = along(band.middle, np.linspace(0, 1, 3 + int(4 * band.length / band.height))[1:-1])
    rim = outline.astype(np.float32)
    depths = np.array([cv2.pointPolygonTest(rim, tuple(own), True) for own in points.tolist()])
    return points[depths > 0.2 * band.height]


def _lines(
    points: Points, pieces: NDArray[np.intp], middles: list[Points], size: float
) -> Iterator[NDArray[np.intp]]:
    """Each line's points, from the top down. Specks and the crumbs of rules make none."""
    numbers, pieces, counts = np.unique(pieces, return_inverse=True, return_counts=True)
    least, most = np.full((len(numbers), 2), np.inf), np.full((len(numbers), 2), -np.inf)
    np.minimum.at(least, pieces, points)
    np.maximum.at(most, pieces, points)
    widths, heights = (most - least + 1).T
    is_main = (np.maximum(widths, heights) > _SMALLEST * size) & (counts > 0.4 * size)
    if not is_main.any():
        return
    reach = np.array([size, size / 2])
    is_near = (most > least[is_main].min(axis=0) - reach).all(axis=1)
    is_near &= (least < most[is_main].max(axis=0) + reach).all(axis=1)
    width, height = most[is_main].max(axis=0) - least[is_main].min(axis=0)
    rows, centres = list[float](), (least + most)[:, 1] / 2
    if width > 1.4 * size or height < _TALL * width:  # else it is a column
        found = [x[:, 1].mean() for x in sorted(middles, key=len, reverse=True) if len(x) > 1]
        missed = centres[is_main & (heights > 0.45 * size)]
        for y, apart in [*((y, _PITCH) for y in found), *((y, 1.5 * _PITCH) for y in missed)]:
            if all(abs(y - other) > apart * size for other in rows):
                rows.append(y)
    ys = np.where((heights > _TALL * size)[pieces], points[:, 1], centres[pieces])
    nearest = np.abs(ys[:, None] - np.sort(rows or [0])).argmin(axis=1)
    for row in np.unique(nearest[is_main[pieces]]):
        yield np.flatnonzero((nearest == row) & is_near[pieces])


def _cut(
    darkness: Gray, points: NDArray[np.intp], level: Points, size: float
) -> tuple[Band, Gray, bool]:
    turned = (points + 0.5) @ level
    (left, top), (right, bottom) = turned.min(axis=0) - 1, turned.max(axis=0) + 1
    is_vertical = bottom - top > _TALL * max(right - left, size)
    if not is_vertical:  # one long stroke must not make the rest small
        xs = (turned[:, 0] - left).astype(int)
        tops, bottoms = np.full(xs.max() + 1, bottom), np.full(xs.max() + 1, top)
        np.minimum.at(tops, xs, turned[:, 1])
        np.maximum.at(bottoms, xs, turned[:, 1])
        top = max(top, np.percentile(tops[np.unique(xs)], 4) - _TAIL * size)
        bottom = min(bottom, np.percentile(bottoms[np.unique(xs)], 96) + _TAIL * size)
    lacking = max(0, 0.7 * size - (bottom - top)) / 2  # the size of 一 shows against its paper
    top, bottom = top - lacking, bottom + lacking
    corners = np.array([(left, top), (right, top), (right, bottom), (left, bottom)]) @ level.T
    corners = np.roll(corners, -int(is_vertical), axis=0)
    band = Band(corners[[0, 1]], corners[[3, 2]])
    origin = (points.min(axis=0) - 2).clip(0)
    (x, y), (last_x, last_y) = origin, points.max(axis=0) + 3
    own = np.zeros_like(area := darkness[y:last_y, x:last_x])
    own[points[:, 1] - y, points[:, 0] - x] = 1
    margin = round(size)
    alone = np.pad(area * cv2.dilate(own, np.ones((5, 5), np.uint8)), margin)
    strip = cut_strip(255 - alone, band.moved(lambda points: points - origin + margin))
    return band, strip, bool(is_vertical)
