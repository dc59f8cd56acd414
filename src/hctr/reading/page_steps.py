"""The page pipeline of a line model. Each step takes the page's state, and adds to it."""

from dataclasses import replace
from functools import partial

import numpy as np

from hctr.layout.bands import Band, writing_size
from hctr.layout.blocks import marginal_notes
from hctr.layout.directions import band_over, forward, part_directions
from hctr.layout.gutters import split_at_gutters
from hctr.layout.joining import join_bands
from hctr.layout.order import level_boxes, order_of_bands
from hctr.layout.strips import cut_strip, sample_band
from hctr.layout.turning import Turn, fan_of
from hctr.reading.orientation import QUARTER, find_orientation
from hctr.reading.page_checks import drop_marks, is_crowded, keep_better, second_opinion
from hctr.reading.page_layers import clean, read_layers, remove_pale
from hctr.reading.page_state import PageState, Pipeline, Strip
from hctr.reading.page_tables import find_cells
from hctr.reading.text_detector import detect_bands, detect_crowded
from hctr.records import Finder

_SLIGHT_SKEW = np.radians(4)  # under it, turning the page would only blur it
_SLIGHT_SLANT, _STEEPEST_SLANT = 0.1, 0.4  # by which an edge is larger; more is no perspective
_PLAIN = 0.8  # the share of pixels that equal their neighbour, on paper without grain
_HIGHEST_MATCH = 1.3  # a higher box holds a curve, or two lines


def line_pipeline(finder: Finder) -> Pipeline:
    detecting = detect, remove_pale, orient, find_cells, lay_out
    steps = {
        "auto": (*detecting, fit_to_ink, recognize, drop_marks, part_crowded, second_opinion),
        "detector": (*detecting, recognize, drop_marks, part_crowded),
        "classical": (find_classically, recognize),
    }
    finishing = read_layers, set_notes_apart, look_closer
    return Pipeline((clean, *steps[finder], *finishing), at_bands=(recognize_bands, look_closer))


def detect(page: PageState) -> None:
    page.bands = detect_bands(page.image)


def orient(page: PageState) -> None:
    orientation = find_orientation(page.image, page.bands, page.judge)
    (quarters, skew), page.runs_down = orientation.quarters_and_skew, orientation.is_vertical
    level = Turn.of(page.image, quarters * QUARTER + skew)
    fan = 0 if page.runs_down else fan_of([band.moved(level.forward) for band in page.bands])
    if _SLIGHT_SLANT < abs(fan) * max(page.image.shape[:2]) / 2 < _STEEPEST_SLANT:
        page.upright = replace(level, fan=fan)
    else:
        page.upright = (
            level if abs(skew) > _SLIGHT_SKEW else replace(level, angle=quarters * QUARTER)
        )
    if page.upright.angle or page.upright.fan or page.runs_down:
        # The detector does best on a page that is upright, whose new corners take up room.
        zoom = 2 * page.turned.size / page.image.size if page.turned.size > page.image.size else 1
        lying = Turn.of(page.turned, page.runs_down * QUARTER)
        page.bands = [x.moved(lying.back) for x in detect_bands(page.turned, page.runs_down, zoom)]


def lay_out(page: PageState) -> None:
    """Whole lines in reading order, each from its first character on."""

    def strip(band: Band) -> Strip:
        placed = forward(band).moved(page.upright.back)
        return Strip(placed, cut_strip(page.image, placed), band.is_upright)

    rows, passages = part_directions(page.bands, page.runs_down)
    rows = split_at_gutters(join_bands(rows), partial(sample_band, page.turned))
    parts = [(band, [strip(band)]) for band in rows]
    for own in passages:
        parts.append((band_over(np.vstack([x.polygon for x in own])), list(map(strip, own))))
    parts += [(band_over(table.grid.outline), table.strips) for table in page.tables]
    page.strips = [x for i in order_of_bands([band for band, _ in parts]) for x in parts[i][1]]


def fit_to_ink(page: PageState) -> None:
    """In a screenshot or a clean scan, lines are cut along their ink, which a band can clip."""
    if page.strips and (page.image[::4, 1:] == page.image[::4, :-1]).mean() > _PLAIN:
        exact = page.classical_strips(page.upright)
        page.strips = [_exact_match(strip, exact) or strip for strip in page.strips]


def _exact_match(strip: Strip, exact: list[Strip]) -> Strip | None:
    band = strip.band
    for other in () if strip.is_vertical or strip.cell else exact:
        is_as_high = 0.5 < other.band.height / band.height < _HIGHEST_MATCH
        ends = (other.band.middle[[0, -1]] - band.middle[[0, -1]]) / band.height
        along = ends @ (np.cos(band.angle), np.sin(band.angle)) * (-1, 1)
        across = ends @ (-np.sin(band.angle), np.cos(band.angle))
        if is_as_high and (np.abs(across) < 0.4).all() and ((along > -0.7) & (along < 2)).all():
            return other._replace(band=replace(other.band, score=band.score))
    return None


def find_classically(page: PageState) -> None:
    page.strips = page.classical_strips(page.upright)


def recognize(page: PageState) -> None:
    lines, page.errors = page.read(page.strips)
    page.lines = [line for line in lines if not line.prediction.is_blank]


def part_crowded(page: PageState) -> None:
    """Where lines touch, the detector runs from one into the next, or sees columns."""
    if is_crowded(page):
        bands = detect_crowded(page.turned, writing_size(page.bands))
        rival = replace(page, bands=bands, runs_down=False)
        for step in (lay_out, recognize, drop_marks):
            step(rival)
        keep_better(page, rival)


def recognize_bands(page: PageState) -> None:
    page.lines, page.errors = page.read([Strip(x, cut_strip(page.image, x)) for x in page.bands])


def set_notes_apart(page: PageState) -> None:
    """What stands in the margin follows the prose."""
    if len(page.lines) > 3 and not (page.runs_down or page.tables):
        boxes = level_boxes([line.band.moved(page.upright.forward) for line in page.lines])
        notes = zip(page.lines, marginal_notes(boxes).tolist(), strict=True)
        lines = (line._replace(is_note=is_note) for line, is_note in notes)
        page.lines = sorted(lines, key=lambda line: line.is_note)


def look_closer(page: PageState) -> None:
    """At the lines that stay: for what is crossed out, and at other widths."""
    closer = page.predictor.look_closer((line.prediction for line in page.lines), on_page=True)
    page.lines = [
        line._replace(prediction=own) for line, own in zip(page.lines, closer, strict=True)
    ]
