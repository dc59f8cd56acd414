"""Joining and ordering the bands of an upright page that has rows, columns or both."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hctr.layout.bands import Band, Points
from hctr.layout.joining import join_bands
from hctr.layout.order import order_of_bands

_LINE, _APART = 2.5, 3  # in line heights: a shorter band shows no direction; columns of one passage


def _lying(points: Points) -> Points:
    """Columns from right to left lie as lines from the top down once they are turned left."""
    return points[:, ::-1] * (1, -1)


def _standing(points: Points) -> Points:
    return points[:, ::-1] * (-1, 1)


def forward(band: Band) -> Band:
    """From left to right, or downward."""
    return band.reversed() if np.cos(band.angle - band.is_upright * np.pi / 2) < 0 else band


def part_directions(bands: Sequence[Band], runs_down: bool) -> tuple[list[Band], list[list[Band]]]:
    """The rows in pieces, and each passage of whole columns in reading order."""
    columns = [x for x in bands if x.is_upright and x.length > _LINE * x.height]
    rows = []
    for band in (x for x in bands if not any(x is column for column in columns)):
        if band.length > _LINE * band.height:
            rows.append(band)
        elif runs_down:
            columns.append(band)
        elif any(_goes_on(column, band) for column in columns):
            left, top, right, bottom = band.box
            ends = (right, top), (right, bottom), (left, bottom), (left, top)
            columns.append(replace(Band.of_corners(ends), score=band.score))
        else:
            rows.append(band)
    lying = join_bands([forward(band).moved(_lying) for band in columns])
    passages = [lying] if lying and not rows else _passages(lying)
    return rows, [[own[i].moved(_standing) for i in order_of_bands(own)] for own in passages]


def _goes_on(column: Band, band: Band) -> bool:
    (left, _, right, bottom), (x, y) = column.box, band.middle.mean(axis=0)
    is_alike = 0.6 < (band.box[2] - band.box[0]) / column.height < 1.4
    return is_alike and left < x < right and 0 < y - bottom < 2 * column.height


def _passages(lying: Sequence[Band]) -> list[list[Band]]:
    passages: list[list[Band]] = []
    for band in lying:
        near = [any(_are_near(band, other) for other in own) for own in passages]
        joined = [x for own, is_near in zip(passages, near, strict=True) if is_near for x in own]
        passages = [own for own, is_near in zip(passages, near, strict=True) if not is_near]
        passages.append([*joined, band])
    return passages


def _are_near(first: Band, second: Band) -> bool:
    a, b = first.box, second.box
    gaps = (max(a[axis], b[axis]) - min(a[axis + 2], b[axis + 2]) for axis in (0, 1))
    return next(gaps) < first.height and next(gaps) < _APART * first.height


def band_over(points: Points) -> Band:
    """Stands for a passage or a table in the order of the rows."""
    (left, top), (right, bottom) = points.min(axis=0), points.max(axis=0)
    return Band.of_corners(((left, top), (right, top), (right, bottom), (left, bottom)))
