"""Matching the lines found on a page with the true ones: the spotter paper's Algorithm 3."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Literal

import numpy as np

from hctr.data.tables import Table
from hctr.evaluation.metrics import Comparison, Detection
from hctr.evaluation.scoring import LabelledPrediction, predict_lines, score_lines
from hctr.layout.bands import Band, band_of
from hctr.layout.kernels import overlap
from hctr.reading.reader import Reader
from hctr.records import Page

Boxes = Literal["found", "true_boxes", "jittered_boxes"]
_PAPERS_JITTER = (0.2, 1.0, 1.0)  # up or down, inward and outward, in line heights


def predict_pages(
    reader: Reader, pages: Iterable[Page], boxes: Boxes = "found"
) -> list[LabelledPrediction]:
    return [
        own for row, page in enumerate(pages) for own in _predict_page(reader, page, row, boxes)
    ]


def predict_table(
    reader: Reader, table: Table, pages: bool, part: slice = slice(None)
) -> list[LabelledPrediction]:
    rows = range(len(table))[part]
    if pages:
        return predict_pages(reader, map(table.page, rows))
    return predict_lines(reader, map(table.line, rows))


def score_table(
    reader: Reader, table: Table, pages: bool, fold: bool, part: slice = slice(None)
) -> list[Comparison]:
    return score_lines(reader, predict_table(reader, table, pages, part), fold)


def group(found: Sequence[Band], true: Sequence[Band]) -> list[list[int]]:
    """For each true line, the found ones that overlap it most, in their order.

    A last group holds those that overlap none.
    """
    groups: list[list[int]] = [[] for _ in range(len(true) + 1)]
    for index in sorted(range(len(found)), key=lambda index: _progress(found[index])):
        overlaps = [overlap(found[index], band) for band in true]
        groups[int(np.argmax(overlaps)) if any(overlaps) else -1].append(index)
    return groups


def _progress(band: Band) -> float:
    """How far the band starts along the axis on which it runs."""
    axis = np.round(band.angle / (np.pi / 2)) * np.pi / 2
    return float(band.middle[0] @ (np.cos(axis), np.sin(axis)))


def _predict_page(
    reader: Reader, page: Page, row: int, boxes: Boxes
) -> Iterator[LabelledPrediction]:
    if not page.outlines:
        pieces = [line.prediction for line in reader.run_pipeline(page.image).lines]
        truth = " ".join(page.texts)
        yield LabelledPrediction(page.name, page.writer, truth, pieces, row, is_whole_page=True)
        return
    true = [band_of(outline) for outline in page.outlines]
    if boxes == "found":
        detected = reader.run_pipeline(page.image).lines
        *groups, spurious = group([line.band for line in detected], true)
    else:
        rng = np.random.default_rng(row)
        given = [b.jittered(*_PAPERS_JITTER, rng) if boxes == "jittered_boxes" else b for b in true]
        detected = reader.run_pipeline(page.image, given).lines
        groups, spurious = [[index] for index in range(len(true))], []
        if len(detected) < len(true):  # a line was too thin to read
            *groups, _ = group([line.band for line in detected], given)
    for number, (text, band, own) in enumerate(zip(page.texts, true, groups, strict=True), 1):
        detection = (Detection.CORRECT if own else Detection.MISSED) if boxes == "found" else None
        pieces = [detected[index].prediction for index in own]
        name = f"{page.name}-L{number}"
        yield LabelledPrediction(name, page.writer, text, pieces, row, band.box, detection)
    for number, (band, _, piece, *_) in enumerate((detected[index] for index in spurious), 1):
        name = f"{page.name}-spurious{number}"
        yield LabelledPrediction(name, page.writer, "", [piece], row, band.box, Detection.SPURIOUS)
