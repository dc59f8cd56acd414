"""Matching the lines found on a page with the true ones: the spotter paper's Algorithm 3."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Literal

import numpy as np

from hctr.data.tables import Table
from hctr.evaluation.metrics import Detection
from hctr.evaluation.scoring import Observation, observe_lines
from hctr.inference.reader import Reader, Spotted
from hctr.pages.bands import Band, band_of
from hctr.pages.kernels import overlap
from hctr.records import Page

Boxes = Literal["found", "true_boxes", "jittered_boxes"]
_PAPERS_JITTER = (0.2, 1.0, 1.0)  # up or down, inward and outward, in line heights


def observe_pages(
    reader: Reader, pages: Iterable[Page], boxes: Boxes = "found"
) -> list[Observation]:
    return [own for row, page in enumerate(pages) for own in _observe(reader, page, row, boxes)]


def observe_table(
    reader: Reader, table: Table, rows: Iterable[int], pages: bool
) -> list[Observation]:
    if pages:
        return observe_pages(reader, map(table.page, rows))
    return observe_lines(reader, map(table.line, rows))


def group(found: Sequence[Band], true: Sequence[Band]) -> list[list[int]]:
    """For each true line, the found ones that overlap it most, from left to right.

    A last group holds those that overlap none.
    """
    groups: list[list[int]] = [[] for _ in range(len(true) + 1)]
    for index in sorted(range(len(found)), key=lambda index: found[index].box[0]):
        overlaps = [overlap(found[index], band) for band in true]
        groups[int(np.argmax(overlaps)) if any(overlaps) else -1].append(index)
    return groups


def _observe(reader: Reader, page: Page, row: int, boxes: Boxes) -> Iterator[Observation]:
    true = [band_of(outline) for outline in page.outlines]
    spotted: list[Spotted] = []
    if boxes == "found":
        spotted = reader.spot(page.image)
        *groups, spurious = group([line.band for line in spotted], true)
    else:
        rng = np.random.default_rng(row)
        given = [b.jittered(*_PAPERS_JITTER, rng) if boxes == "jittered_boxes" else b for b in true]
        spotted = reader.spot(page.image, given)
        groups, spurious = [[index] for index in range(len(true))], []
        if len(spotted) < len(true):  # a line was too thin to read
            *groups, _ = group([line.band for line in spotted], given)
    for number, (text, band, own) in enumerate(zip(page.texts, true, groups, strict=True), 1):
        detection = (Detection.CORRECT if own else Detection.MISSED) if boxes == "found" else None
        seen = [spotted[index].seen for index in own]
        yield Observation(
            f"{page.name}-L{number}", page.writer, text, seen, row, band.box, detection
        )
    for number, (band, _, seen_there) in enumerate((spotted[index] for index in spurious), 1):
        name = f"{page.name}-spurious{number}"
        yield Observation(name, page.writer, "", [seen_there], row, band.box, Detection.SPURIOUS)
