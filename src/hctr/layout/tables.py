"""Ruled tables: from the rules that meet, to cells with their rows, columns and spans."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hctr.layout.bands import Points
from hctr.layout.rulings import Rule, find_rules
from hctr.records import Gray

# In heights of the writing.
_TOUCH, _NARROWEST, _OVERHANG = 0.1, 0.45, 1.5
_WIDEST_SQUARE = 1.8  # of writing paper, which holds one character
_MANY_WALLS = 70  # more than the comb boxes of a form have
_COVERED = 0.75  # of an edge; a rule may be broken
_USUAL_LINES = 40  # down a page, where the size of its writing is not known

Flags = NDArray[np.bool_]


class GridCell(NamedTuple):
    row: int
    column: int
    row_span: int
    column_span: int
    outline: Points
    """Clockwise from the top left."""


class Grid(NamedTuple):
    corners: Points
    """Rows + 1 × columns + 1 × 2: where its lines cross."""
    cells: list[GridCell]
    level: list[Rule]
    upright: list[Rule]

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.corners) - 1, self.corners.shape[1] - 1

    @property
    def outline(self) -> Points:
        return _rim(self.corners)


class _Line(NamedTuple):
    """The rules between two rows or two columns. An open side has none."""

    rules: list[Rule]
    along: Points
    across: Points

    def covers(self, stops: Points) -> Flags:
        """For each edge between these places."""
        shared = np.zeros(len(stops) - 1)
        for rule in self.rules:
            shared += np.diff(stops.clip(rule.along[0], rule.along[-1]))
        return np.asarray((shared >= _COVERED * np.diff(stops)) | (not self.rules))


def find_tables(page: Gray, size: float | None = None) -> list[Grid]:
    """`size` is the height of the page's writing. Squared writing paper is no table."""
    size = size or max(page.shape) / _USUAL_LINES
    grids = (
        _grid(*own, size)
        for own in _lattices(*find_rules(page, size, partial(_may_be_walls, size)), size)
    )
    return [x for x in grids if x and min(x.shape) > 1 and not _is_writing_paper(x, size)]


def _may_be_walls(size: float, level: list[Rule], boxes: Points) -> Flags:
    """Saves tracing the strokes of the writing, and the hundreds of walls of an essay sheet."""
    xs, (tops, bottoms) = boxes[:, ::2].mean(axis=1), boxes[:, 1::2].T
    reach, crossed = _TOUCH * size + np.ptp(boxes[:, ::2], axis=1), np.zeros(len(xs))
    for rule in level:
        ys, is_beside = rule.at(xs), (xs > rule.along[0] - reach) & (xs < rule.along[-1] + reach)
        crossed += is_beside & (ys > tops - _TOUCH * size) & (ys < bottoms + _TOUCH * size)
    low = boxes[(crossed > 1) & (bottoms - tops < _WIDEST_SQUARE * size)]
    if len(low) > _MANY_WALLS:
        across, down = (low[:, None, :2] - low[:, :2]).transpose(2, 0, 1)
        pitches = np.where((np.abs(down) < size / 2) & (across > size / 2), across, np.inf).min(
            axis=1
        )
        if len(squares := low[pitches < _WIDEST_SQUARE * size]) > _MANY_WALLS:
            top, bottom = squares[:, 1].min(), squares[:, 3].max()
            crossed[(tops + bottoms > 2 * top) & (tops + bottoms < 2 * bottom)] = 0
    return crossed > 1


def _lattices(
    level: list[Rule], upright: list[Rule], size: float
) -> Iterator[tuple[list[Rule], list[Rule]]]:
    """The sets of rules that hang together."""
    if len(level) < 3 or len(upright) < 2:
        return
    meets = _meetings(level, upright, size)
    for _ in range(3):  # a stroke may hold on to another stroke
        meets &= _are_walls(level, upright, meets, size)
        meets &= (meets.sum(axis=1) > 1)[:, None]
    while meets.any():
        rows: Flags = meets[:, meets.any(axis=0).argmax()]
        while (grown := meets @ (rows @ meets)).sum() > rows.sum():
            rows = grown
        columns = meets[rows].any(axis=0)
        yield (
            [level[i] for i in np.flatnonzero(rows)],
            [upright[i] for i in np.flatnonzero(columns)],
        )
        meets[rows] = False


def _meetings(level: list[Rule], upright: list[Rule], size: float) -> Flags:
    middles = np.array([rule.across.mean() for rule in upright])
    ys = np.array([rule.at(middles) for rule in level])
    xs = np.array([rule.at(own) for rule, own in zip(upright, ys.T, strict=True)]).T
    ys = np.array([rule.at(own) for rule, own in zip(level, xs, strict=True)])

    def reach(rules: list[Rule], places: Points) -> Flags:
        ends = np.array([rule.along[[0, -1]] for rule in rules]) + _TOUCH * size * np.array([-1, 1])
        return (places >= ends[:, :1]) & (places <= ends[:, 1:])

    return reach(level, xs) & reach(upright, ys.T).T


def _are_walls(level: list[Rule], upright: list[Rule], meets: Flags, size: float) -> Flags:
    """A stroke can reach from one rule to the next too. A wall is bare, and like the others."""
    counts, lengths = meets.sum(axis=0), np.array([rule.length for rule in upright])
    are_walls, is_long = counts > 1, lengths > 3 * size
    if not (models := np.flatnonzero(are_walls & is_long)).size:
        return np.asarray(are_walls & np.array([rule.bare > 0.7 for rule in upright]))
    places = np.array([upright[i].across.mean() for i in models])
    for index in np.flatnonzero(are_walls & ~is_long):
        own = upright[index]
        model = upright[models[np.abs(places - own.across.mean()).argmin()]]
        is_in_line = abs(model.at(own.along.mean()) - own.across.mean()) < _TOUCH * size
        ys = [level[i].at(own.across.mean()) for i in np.flatnonzero(meets[:, index])]
        ends_on_rules = abs(own.length - np.ptp(ys) - own.thickness) < 2 * _TOUCH * size
        # A stroke may carry it on. It is then known by being taller than the writing.
        is_whole = ends_on_rules or np.ptp(ys) > 1.4 * size
        is_alike = abs(own.slope - model.slope) < 0.04 and own.thickness < model.thickness + 1.5
        are_walls[index] = is_in_line or (is_alike and is_whole and own.bare > 0.65)
    return np.asarray(are_walls)


def _grid(level: list[Rule], upright: list[Rule], size: float) -> Grid | None:
    rows, columns = _lines(level, size), _lines(upright, size)
    if min(len(rows), len(columns)) < 2:
        return None
    # Three-line tables have no sides, and a photograph may cut a table off. Paper's rules go on.
    sides, ends = _overhangs(columns, rows), _overhangs(rows, columns)
    if min(max(sides), max(ends)) > _NARROWEST * size and max(*sides, *ends) > _OVERHANG * size:
        return None
    rows, columns = _with_open_sides(rows, ends, size), _with_open_sides(columns, sides, size)
    while min(len(rows), len(columns)) > 1:
        corners = _crossings(rows, columns)
        floors = np.array([x.covers(own[:, 0]) for x, own in zip(rows, corners, strict=True)])
        by_column = zip(columns, corners.swapaxes(0, 1), strict=True)
        walls = np.array([x.covers(own[:, 1]) for x, own in by_column]).T
        if floors.any(axis=1).all() and walls.any(axis=0).all():
            rules = ([rule for line in own for rule in line.rules] for own in (rows, columns))
            return Grid(corners, list(_cells(corners, floors, walls)), *rules)
        rows = [rows[i] for i in np.flatnonzero(floors.any(axis=1))]
        columns = [columns[i] for i in np.flatnonzero(walls.any(axis=0))]
    return None


def _lines(rules: Sequence[Rule], size: float) -> list[_Line]:
    """Each rule is extended as the longest ones around it run, which follows a bent page."""
    span = np.array([(rule.along[0], rule.along[-1]) for rule in rules])
    along = np.linspace(span.min(), span.max(), 2 + int(np.ptp(span) / size))
    lines: list[_Line] = []
    for rule in sorted(rules, key=lambda rule: -rule.length):
        guides = [np.interp(rule.along.mean(), along, line.across) for line in lines]
        offsets = rule.at(rule.along.mean()) - np.array(guides)
        nearest = lines[int(np.abs(offsets).argmin())] if lines else None
        if nearest and np.abs(offsets).min() < _NARROWEST * size:
            nearest.rules.append(rule)
            continue
        guide = nearest.across if nearest else rule.slope * along
        away = rule.across - np.interp(rule.along, along, guide)
        lines.append(_Line([rule], along, guide + np.interp(along, rule.along, away)))
    return sorted(lines, key=lambda line: line.across.mean())


def _overhangs(lines: list[_Line], crossing: list[_Line]) -> list[float]:
    """How far most of the crossing lines reach beyond the first of the lines, and the last."""
    overhangs = []
    for end, way in ((0, -1), (-1, 1)):
        outer, beyond = lines[end], []
        for line in crossing:
            tips = [(rule.along[end], rule.across[end]) for rule in line.rules]
            beyond += [max(way * (x - np.interp(y, outer.along, outer.across)) for x, y in tips)]
        overhangs.append(float(np.percentile(beyond, 30)))
    return overhangs


def _with_open_sides(lines: list[_Line], overhangs: list[float], size: float) -> list[_Line]:
    before, after = (
        [_Line([], outer.along, outer.across + way * reach)] * (reach > _OVERHANG * size)
        for outer, way, reach in zip((lines[0], lines[-1]), (-1, 1), overhangs, strict=True)
    )
    return before + lines + after


def _crossings(rows: list[_Line], columns: list[_Line]) -> Points:
    xs = np.tile([line.across.mean() for line in columns], (len(rows), 1))
    for _ in range(3):
        ys = np.array([np.interp(own, *x[1:]) for x, own in zip(rows, xs, strict=True)])
        xs = np.array([np.interp(own, *x[1:]) for x, own in zip(columns, ys.T, strict=True)]).T
    return np.dstack([xs, ys])


def _cells(corners: Points, floors: Flags, walls: Flags) -> Iterator[GridCell]:
    """Each grows to the right and then down, until it meets a rule."""
    taken = np.zeros((len(walls), floors.shape[1]), bool)
    for row, column in np.ndindex(taken.shape):
        if taken[row, column]:
            continue
        right, bottom = column + 1, row + 1
        while right < taken.shape[1] and not (walls[row, right] or taken[row, right]):
            right += 1
        while bottom < len(taken) and not (
            floors[bottom, column:right].any() or walls[bottom, column + 1 : right].any()
        ):
            bottom += 1
        taken[row:bottom, column:right] = True
        own = corners[row : bottom + 1, column : right + 1]
        yield GridCell(row, column, bottom - row, right - column, _rim(own))


def _rim(corners: Points) -> Points:
    sides = corners[0, :-1], corners[:-1, -1], corners[-1, :0:-1], corners[:0:-1, 0]
    return np.concatenate(sides)


def _is_writing_paper(grid: Grid, size: float) -> bool:
    """Its squares hold a character at most, and there may be low gaps between their rows."""
    widths = np.diff(grid.corners[..., 0].mean(axis=0))
    heights = np.diff(grid.corners[..., 1].mean(axis=1))
    pitch = float(np.median(widths))
    # Writing hides some walls, and some of its strokes pass for walls.
    is_square = np.abs(widths / pitch - 1) < 0.2
    are_even = widths[is_square].sum() > 0.6 * widths.sum() and len(widths) > 3
    return bool(are_even and pitch < _WIDEST_SQUARE * size and np.median(heights) < 1.5 * pitch)
