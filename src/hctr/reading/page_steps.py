"""The page pipeline of a line model. Each step takes the page's state, and adds to it."""

from dataclasses import replace

import numpy as np

from hctr.layout.joining import join_bands
from hctr.layout.order import order_of_bands
from hctr.layout.strips import cut_strip
from hctr.layout.turning import Turn, fan_of
from hctr.reading.orientation import QUARTER, find_orientation
from hctr.reading.page_checks import drop_marks, second_opinion
from hctr.reading.page_state import PageState, Pipeline, Strip
from hctr.reading.text_detector import detect_bands
from hctr.records import Finder

_SLIGHT_SKEW = np.radians(4)  # under it, turning the page would only blur it
_SLIGHT_SLANT, _STEEPEST_SLANT = 0.1, 0.4  # by which an edge is larger; more is no perspective
_PLAIN = 0.8  # the share of pixels that equal their neighbour, on paper without grain
_HIGHEST_MATCH = 1.3  # a higher box holds a curve, or two lines


def line_pipeline(finder: Finder) -> Pipeline:
    detecting = detect, orient, lay_out
    steps = {
        "auto": (*detecting, fit_to_ink, recognize, drop_marks, second_opinion),
        "detector": (*detecting, recognize, drop_marks),
        "classical": (find_classically, recognize),
    }
    return Pipeline((*steps[finder], look_closer), at_bands=(recognize_bands, look_closer))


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


def lay_out(page: PageState) -> None:
    """Whole lines in reading order, each from its first character on."""
    upright = lying = page.upright
    if upright.angle or upright.fan or page.runs_down:
        turned = upright.apply(page.image)
        # Columns from right to left lie as lines from the top down once they are turned left.
        lying = Turn.of(turned, page.runs_down * QUARTER)
        # The detector does best on a page that is upright, whose new corners take up room.
        zoom = 2 * turned.size / page.image.size if turned.size > page.image.size else 1
        page.bands = detect_bands(turned, page.runs_down, zoom)
    bands = join_bands(page.bands)
    for band in (bands[index].moved(lying.back) for index in order_of_bands(bands)):
        is_backward = np.cos(band.angle - band.is_upright * QUARTER) < 0
        band = band.reversed() if is_backward else band
        placed = band.moved(upright.back)
        page.strips.append(Strip(placed, cut_strip(page.image, placed), band.is_upright))


def fit_to_ink(page: PageState) -> None:
    """In a screenshot or a clean scan, lines are cut along their ink, which a band can clip."""
    if (page.image[::4, 1:] == page.image[::4, :-1]).mean() > _PLAIN:
        exact = page.classical_strips(page.upright)
        page.strips = [_exact_match(strip, exact) or strip for strip in page.strips]


def _exact_match(strip: Strip, exact: list[Strip]) -> Strip | None:
    band = strip.band
    for other in () if strip.is_vertical else exact:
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


def recognize_bands(page: PageState) -> None:
    page.lines, page.errors = page.read([Strip(x, cut_strip(page.image, x)) for x in page.bands])


def look_closer(page: PageState) -> None:
    """At the lines that stay: for what is crossed out, and at other widths."""
    closer = page.predictor.look_closer((line.prediction for line in page.lines), on_page=True)
    page.lines = [
        line._replace(prediction=own) for line, own in zip(page.lines, closer, strict=True)
    ]
