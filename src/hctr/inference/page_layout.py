"""A page's lines by the learnt detector, whichever way the page lies and its writing runs."""

from dataclasses import dataclass

import numpy as np

from hctr.inference.orientation import Orientation, find_orientation
from hctr.inference.text_detector import detect_bands
from hctr.pages.bands import Band
from hctr.pages.joining import join_bands
from hctr.pages.order import order_of_bands
from hctr.pages.turning import Turn, fan_of
from hctr.records import PageImage

_QUARTER = np.pi / 2
_SLIGHT_SKEW = np.radians(4)
_SLIGHT_SLANT, _STEEPEST_SLANT = 0.1, 0.4  # by which an edge is larger than the page's middle


@dataclass(frozen=True)
class PageLayout:
    lines: list[tuple[Band, bool]]
    """In reading order: each band, from its first character on, and whether it is a column."""
    upright: Turn
    """Sets the page upright."""


def find_upright(page: PageImage) -> Turn:
    """By right angles only."""
    quarters, _ = _quarters_and_skew(find_orientation(page, detect_bands(page)))
    return Turn.of(page, quarters * _QUARTER)


def find_layout(page: PageImage) -> PageLayout:
    bands = detect_bands(page)
    orientation = find_orientation(page, bands)
    upright = lying = _straightening(page, bands, orientation)
    if upright.angle or upright.fan or orientation.is_vertical:
        turned = upright.apply(page)
        # Columns from right to left lie as lines from the top down once they are turned left.
        lying = Turn.of(turned, orientation.is_vertical * _QUARTER)
        # The detector does best on a page that is upright, whose new corners take up room.
        zoom = 2 * turned.size / page.size if turned.size > page.size else 1
        bands = detect_bands(turned, orientation.is_vertical, zoom)
    bands = join_bands(bands)
    lines = []
    for band in (bands[index].moved(lying.back) for index in order_of_bands(bands)):
        is_backward = np.cos(band.angle - band.is_upright * _QUARTER) < 0
        band = band.reversed() if is_backward else band
        lines.append((band.moved(upright.back), band.is_upright))
    return PageLayout(lines, upright)


def _straightening(page: PageImage, bands: list[Band], orientation: Orientation) -> Turn:
    quarters, skew = _quarters_and_skew(orientation)
    level = Turn.of(page, quarters * _QUARTER + skew)
    fan = 0 if orientation.is_vertical else fan_of([band.moved(level.forward) for band in bands])
    if _SLIGHT_SLANT < abs(fan) * max(page.shape[:2]) / 2 < _STEEPEST_SLANT:
        return Turn.of(page, level.angle, fan)
    return level if abs(skew) > _SLIGHT_SKEW else Turn.of(page, quarters * _QUARTER)


def _quarters_and_skew(orientation: Orientation) -> tuple[int, float]:
    angle = orientation.angle - orientation.is_vertical * _QUARTER
    quarters = round(angle / _QUARTER)
    return quarters % 4, angle - quarters * _QUARTER
