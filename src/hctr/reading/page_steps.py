"""The page pipeline of a line model. Each step takes the page's state, and adds to it."""

from dataclasses import replace
from functools import partial

import numpy as np

from hctr.layout.bands import Band, writing_size
from hctr.layout.blocks import marginal_notes
from hctr.layout.directions import band_over, forward, part_directions
from hctr.layout.gutters import split_at_gutters
from hctr.layout.joining import join_bands, without_splinters
from hctr.layout.order import level_boxes, order_of_bands
from hctr.layout.strips import HIGHEST_STRIP, cut_strip, sample_band
from hctr.layout.turning import Turn, fan_of
from hctr.reading.orientation import QUARTER, find_orientation
from hctr.reading.page_checks import (
    drop_marks,
    is_crowded,
    keep_better,
    legible_size,
    legible_turn,
    second_opinion,
)
from hctr.reading.page_layers import clean, read_layers, remove_pale
from hctr.reading.page_state import PageState, Pipeline, Strip
from hctr.reading.page_tables import find_cells
from hctr.reading.text_detector import detect_bands, detect_crowded
from hctr.records import Finder

_SLIGHT_SKEW = np.radians(4)  # under it, turning the page would only blur it
_SLIGHT_SLANT, _STEEPEST_SLANT = 0.1, 0.4  # by which an edge is larger; more is no perspective
_PLAIN = 0.8  # the share of pixels that equal their neighbour, on paper without grain
_PRETRAINED_STRIP = 68  # pixels: the 48 that it sees of the ink, and the margins
_WORTH_REDUCING = 0.8
_HARD = 0.75  # the mean probability of trial readings under which most lines would be read twice


def line_pipeline(finder: Finder, is_pretrained: bool = False) -> Pipeline:
    """The pretrained network sees fewer pixels than others, and needs no exact cut."""
    detecting = detect, remove_pale, orient, find_cells, lay_out
    fitting = () if is_pretrained else (fit_to_ink,)
    doubting = partial(second_opinion, needs_exact_cuts=not is_pretrained)
    steps = {
        "auto": (*detecting, *fitting, recognize, drop_marks, part_crowded, doubting),
        "detector": (*detecting, recognize, drop_marks, part_crowded),
        "classical": (find_classically, recognize),
    }
    finishing = read_layers, set_notes_apart, look_closer
    return Pipeline(
        (clean, *steps[finder], *finishing),
        at_bands=(recognize_bands, look_closer),
        line_height=_PRETRAINED_STRIP if is_pretrained else HIGHEST_STRIP,
    )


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
    if page.bands and (scale := page.line_height / writing_size(page.bands)) < _WORTH_REDUCING:
        page.upright = replace(page.upright, scale=scale)
    if page.upright.angle or page.upright.fan or page.runs_down:
        # The detector does best on a page that is upright, whose new corners take up room.
        room = page.turned.size / page.image.size / page.upright.scale**2
        lying = Turn.of(page.turned, page.runs_down * QUARTER)
        bands = detect_bands(page.turned, page.runs_down, 2 * room if room > 1.01 else 1)
        page.bands = [band.moved(lying.back) for band in bands]
    elif page.upright.scale < 1:
        page.bands = [band.moved(page.upright.forward) for band in page.bands]
    if orientation.sureness < _HARD and page.judge.engine:
        page.predictor = page.predictor.at_full_width(page.judge.engine)


def lay_out(page: PageState) -> None:
    """Whole lines in reading order, each from its first character on."""

    def strip(band: Band) -> Strip:
        placed = forward(band).moved(page.upright.back)
        return Strip(placed, cut_strip(page.image, placed, page.line_height), band.is_upright)

    rows, passages = part_directions(without_splinters(page.bands), page.runs_down)
    rows = split_at_gutters(join_bands(rows), partial(sample_band, page.turned))
    parts = [(band, [strip(band)]) for band in rows]
    for own in passages:
        parts.append((band_over(np.vstack([x.polygon for x in own])), list(map(strip, own))))
    parts += [(band_over(table.grid.outline), table.strips) for table in page.tables]
    parts = [parts[index] for index in order_of_bands([band for band, _ in parts])]
    page.places = [(band, len(strips)) for band, strips in parts]
    page.strips = [strip for _, strips in parts for strip in strips]


def fit_to_ink(page: PageState) -> None:
    """In a screenshot or a clean scan, lines are cut along their ink, which a band can clip."""
    if page.strips and (page.image[::4, 1:] == page.image[::4, :-1]).mean() > _PLAIN:
        exact = page.classical_strips(page.upright)
        for place, strip in enumerate(page.strips):
            if own := next(filter(strip.matches, exact), None):
                page.strips[place] = own._replace(band=replace(own.band, score=strip.band.score))


def find_classically(page: PageState) -> None:
    page.strips = page.classical_strips(page.upright)


def recognize(page: PageState) -> None:
    lines, page.errors = page.read(page.strips)
    page.lines = [line for line in lines if not line.prediction.is_blank]


def part_crowded(page: PageState) -> None:
    """Where lines touch, the detector runs from one into the next, or sees columns."""
    page.is_crowded = is_crowded(page)
    if page.is_crowded:
        rival = replace(page, upright=legible_turn(page), runs_down=False)
        rival.bands = detect_crowded(rival.turned, legible_size(page))
        for step in (lay_out, recognize, drop_marks):
            step(rival)
        keep_better(page, rival)


def recognize_bands(page: PageState) -> None:
    strips = [Strip(band, cut_strip(page.image, band, page.line_height)) for band in page.bands]
    page.lines, page.errors = page.read(strips)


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
