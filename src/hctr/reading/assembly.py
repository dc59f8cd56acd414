"""From a page's decoded lines to its records: lines, blocks and tables."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hctr.reading.page_state import DetectedLine, PageState
from hctr.reading.predictor import Prediction
from hctr.records import Block, PageLine, Reading, Table, outline_of

Decode = Callable[[Sequence[Prediction]], list[Reading]]


class PageContent(NamedTuple):
    lines: tuple[PageLine, ...]
    blocks: tuple[Block, ...] = ()
    tables: tuple[Table, ...] = ()


def assemble(page: PageState, decode: Decode, keeps_empty_lines: bool) -> PageContent:
    readings = decode([line.prediction for line in page.lines])
    pairs = zip(page.lines, readings, strict=True)
    return PageContent(
        tuple(_page_line(page, line, x) for line, x in pairs if x.text or keeps_empty_lines)
    )


def _page_line(page: PageState, line: DetectedLine, read: Reading) -> PageLine:
    last = np.array(page.image.shape[1::-1]) - 1
    spans = np.array([own.box[::2] for own in read.characters]) / line.width
    boxes = zip(read.characters, line.band.boxes_of_parts(spans, last), strict=True)
    characters = tuple(replace(own, box=box) for own, box in boxes)
    # A column's band starts at its top right.
    outline = outline_of(np.roll(line.band.polygon.clip(0, last), int(line.is_vertical), axis=0))
    return PageLine(
        read.text, read.confidence, outline, characters, line.is_vertical, **read.verdict
    )
