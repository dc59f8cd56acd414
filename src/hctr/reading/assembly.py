"""From a page's decoded lines to its records: lines, blocks and tables."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import compress, groupby
from typing import NamedTuple

import cv2
import numpy as np

from hctr.alphabet import join_words
from hctr.layout.bands import Points
from hctr.layout.blocks import numbers_outside, paragraphs
from hctr.layout.order import level_boxes
from hctr.reading.page_state import DetectedLine, PageState
from hctr.reading.predictor import Prediction
from hctr.records import Block, Cell, Outline, PageLine, Reading, Role, Table, outline_of

Decode = Callable[[Sequence[Prediction]], list[Reading]]


class PageContent(NamedTuple):
    lines: tuple[PageLine, ...]
    blocks: tuple[Block, ...] = ()
    tables: tuple[Table, ...] = ()


def assemble(page: PageState, decode: Decode, keeps_empty_lines: bool) -> PageContent:
    passages = groupby(page.lines, lambda line: (line.cell, line.is_note))
    readings = [own for _, lines in passages for own in decode([x.prediction for x in lines])]
    are_kept = [bool(own.text) or keeps_empty_lines for own in readings]
    found, readings = list(compress(page.lines, are_kept)), list(compress(readings, are_kept))
    lines = [_page_line(page, *own) for own in zip(found, readings, strict=True)]
    blocks, tables = list[Block](), list[Table]()
    for role, members, table in _groups(page, found, [line.text for line in lines]):
        for index in members:
            cell = found[index].cell
            lines[index] = replace(lines[index], block=len(blocks), cell=cell and cell[1])
        own = [lines[index] for index in members]
        if table is None:
            outline = _around(page, np.vstack([line.outline for line in own]))
            blocks.append(Block(role, outline, join_words(line.text for line in own)))
        else:
            tables.append(_table(page, table, len(blocks), own))
            outline = _on_page(page, page.upright.back(page.tables[table].grid.outline))
            blocks.append(Block(role, outline, _text_of(tables[-1])))
    for role, rim, read in page.asides:
        text = "\n".join(decode([line.prediction])[0].text for line in read)
        blocks.append(Block(role, _around(page, rim), text))
    return PageContent(tuple(lines), tuple(blocks), tuple(tables))


def _page_line(page: PageState, line: DetectedLine, read: Reading) -> PageLine:
    last = np.array(page.image.shape[1::-1]) - 1
    spans = np.array([own.box[::2] for own in read.characters]) / line.width
    boxes = zip(read.characters, line.band.boxes_of_parts(spans, last), strict=True)
    characters = tuple(replace(own, box=box) for own, box in boxes)
    # A column's band starts at its top right.
    outline = _on_page(page, np.roll(line.band.polygon, int(line.is_vertical), axis=0))
    return PageLine(
        read.text, read.confidence, outline, characters, line.is_vertical, **read.verdict
    )


def _on_page(page: PageState, points: Points) -> Outline:
    return outline_of(points.clip(0, np.array(page.image.shape[1::-1]) - 1))


def _around(page: PageState, points: Points) -> Outline:
    """A rectangle that lies as the page's writing does."""
    left, top, width, height = cv2.boundingRect(page.upright.forward(points).astype(np.float32))
    corners = np.array([(0, 0), (1, 0), (1, 1), (0, 1)]) * (width - 1, height - 1) + (left, top)
    return _on_page(page, page.upright.back(corners))


def _groups(
    page: PageState, lines: list[DetectedLine], texts: list[str]
) -> list[tuple[Role, list[int], int | None]]:
    """Each block's role, its lines and its table, in reading order."""
    groups: list[tuple[Role, list[int], int | None]] = [
        ("table", [i for i, line in enumerate(lines) if line.cell and line.cell[0] == table], table)
        for table in range(len(page.tables))
    ]
    groups += [(role, own, None) for role, own in _text_groups(page, lines, texts)]
    return sorted(groups, key=lambda group: group[1][0] if group[1] else len(lines))


def _text_groups(
    page: PageState, lines: list[DetectedLine], texts: list[str]
) -> Iterator[tuple[Role, list[int]]]:
    bands = [line.band.moved(page.upright.forward) for line in lines]
    sides = np.ptp(page.upright.forward(np.array([(0, 0), page.image.shape[1::-1]])), axis=0)
    # Tables, notes and a change of direction each end a passage.
    kinds = [(line.cell is not None, line.is_note, line.is_vertical) for line in lines]
    for (is_table, is_note, is_vertical), members in groupby(range(len(lines)), kinds.__getitem__):
        if is_table:
            continue
        own = np.array(list(members))
        boxes, words = level_boxes([bands[i] for i in own], is_vertical), [texts[i] for i in own]
        outside = {} if is_note else numbers_outside(boxes, words)
        yield from ((role, [int(own[index])]) for index, role in outside.items())
        prose = [index for index in range(len(own)) if index not in outside]
        if is_note:
            gaps = np.abs(boxes[1:, :2] - boxes[:-1, [0, 3]]).max(axis=1)
            notes = np.split(own, np.flatnonzero(gaps > 1.5 * np.diff(boxes[1:, 1::2])[:, 0]) + 1)
            yield from (("note", note.tolist()) for note in notes)
            continue
        found = paragraphs(boxes[prose], [words[i] for i in prose], sides[int(is_vertical)])
        for role, members_of in found:
            is_title = len(own) == 1 and own[0] + 1 < len(lines) and kinds[own[0] + 1][0]
            yield "heading" if is_title else role, own[prose][members_of].tolist()


def _table(page: PageState, table: int, block: int, lines: list[PageLine]) -> Table:
    grid, texts = page.tables[table].grid, dict[int | None, list[str]]()
    for line in (line for line in lines if line.text):
        texts.setdefault(line.cell, []).append(line.text)
    cells = (
        Cell(*own[:4], "\n".join(texts.get(n, ())), _on_page(page, page.upright.back(own.outline)))
        for n, own in enumerate(grid.cells)
    )
    return Table(block, *grid.shape, tuple(cells))


def _text_of(table: Table) -> str:
    rows = [[""] * table.columns for _ in range(table.rows)]
    for cell in table.cells:
        rows[cell.row][cell.column] = join_words(cell.text.split("\n"))
    return "\n".join(map("\t".join, rows))
