"""Readings that are made up, so that writers are tested without a model."""

import numpy as np

from hctr.records import Block, Cell, Character, PageLine, PageReading, Table, outline_of

SIZE = 40


def rectangle(left, top, right, bottom):
    return (left, top), (right, top), (right, bottom), (left, bottom)


def line_at(text, x, y, degrees=0, bend=0, vertical=False, **more):
    """From the middle of its start on. Each character is a square, and turns by `bend` degrees."""
    angles = np.radians(degrees + 90 * vertical + bend * np.arange(len(text) + 1))
    steps = np.column_stack([np.cos(angles), np.sin(angles)]) * SIZE
    middle, down = np.cumsum([(x, y), *steps[:-1]], axis=0), steps[:, ::-1] * (-0.5, 0.5)
    top, bottom = middle - down, middle + down
    corners = np.stack([top[:-1], top[1:], bottom[:-1], bottom[1:]])
    boxes = np.hstack([corners.min(axis=0), corners.max(axis=0)]).round().astype(int).tolist()
    ribs = slice(None, None, 1 if bend else len(text))
    outline = outline_of(np.roll([*top[ribs], *bottom[ribs][::-1]], vertical, axis=0))
    characters = tuple(
        Character(own, 0.9, tuple(box)) for own, box in zip(text, boxes, strict=True)
    )
    return PageLine(text, 0.9, outline, characters, vertical, **more)


def _table(block, top, rows, columns, contents):
    cells, lines = [], []
    for row, column, row_span, column_span, text in contents:
        x, y = 40 + 220 * column, top + 100 * row
        for number, own in enumerate(text.splitlines()):
            lines.append(line_at(own, x + 10, y + 26 + 46 * number, block=block, cell=len(cells)))
        outline = rectangle(x, y, x + 220 * column_span, y + 100 * row_span)
        cells.append(Cell(row, column, row_span, column_span, text, outline))
    outline = rectangle(40, top, 40 + 220 * columns, top + 100 * rows)
    text = "\t".join(cell.text for cell in cells)
    return Block("table", outline, text), Table(block, rows, columns, tuple(cells)), lines


def ledger(image="ledger.png", page=1):
    """Prose with a count between its lines, two tables, a page number, a seal and a watermark."""
    merged = [(0, 0, 1, 2, "品名"), (0, 2, 2, 1, "上\n<下>"), (1, 0, 1, 1, "007"), (1, 1, 1, 1, "")]
    first = _table(2, 260, 2, 3, merged)
    second = _table(3, 500, 1, 2, [(0, 0, 1, 1, "=1+1"), (0, 1, 1, 1, "a|b")])
    lines = (
        line_at("收支表", 300, 50, block=0),
        line_at("春眠不觉晓，", 40, 120, block=1),
        line_at("100", 600, 160, block=4),
        line_at("处处闻啼鸟。", 40, 200, block=1),
        *first[2],
        *second[2],
        line_at("7", 380, 860, block=5),
    )
    blocks = (
        Block("heading", lines[0].outline, "收支表"),
        Block("paragraph", rectangle(40, 100, 280, 220), "春眠不觉晓，处处闻啼鸟。"),
        first[0],
        second[0],
        Block("count", lines[2].outline, "100"),
        Block("page_number", lines[-1].outline, "7"),
        Block("seal", rectangle(500, 620, 700, 820), "合同专用章"),
        Block("watermark", rectangle(-5, 620, 300, 820), ""),
    )
    return PageReading(str(image), page, 800, 900, lines, blocks, (first[1], second[1]))
