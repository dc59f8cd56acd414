"""A text line's place on a page as a band, and the map that straightens it into a strip."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import cv2
import numpy as np
from numpy.typing import NDArray

from hctr.records import Box, Outline, outline_of

Points = NDArray[np.float64]
"""One row of x and y for each point."""

_STRAIGHT_FILL = 0.8  # a line thinner than this share of its enclosing rectangle is curved
_WOBBLE = 0.12  # of its height, by which a straight line strays from its axis
_MOST_RIBS, _SLICES = 24, 100


def along(points: Points, shares: NDArray[np.float64], ruler: Points | None = None) -> Points:
    """The places at these shares of a polyline's length, as measured on `ruler`."""
    steps = np.linalg.norm(np.diff(points if ruler is None else ruler, axis=0), axis=1)
    reached = np.concatenate([[0], np.cumsum(steps)])
    return np.column_stack([np.interp(shares * reached[-1], reached, axis) for axis in points.T])


@dataclass(frozen=True)
class Band:
    """Pairs of points across the line, from its start to its end. Two pairs are a quadrilateral."""

    top: Points
    bottom: Points
    score: float = 1.0
    """How sure of it the detector was, if one found it."""

    @classmethod
    def around(cls, middle: Points, radius: float) -> "Band":
        # Directions come from farther apart than neighbours, whose small errors would tilt ribs.
        reach = min(2, len(middle) - 1)
        steps = np.arange(len(middle))
        tangents = middle[(steps + reach).clip(max=steps[-1])] - middle[(steps - reach).clip(0)]
        tangents /= np.linalg.norm(tangents, axis=1, keepdims=True).clip(1e-6)
        down = radius * tangents[:, ::-1] * (-1, 1)
        return cls(middle - down, middle + down)

    @classmethod
    def of_corners(cls, corners: Outline) -> "Band":
        points = np.array(corners, np.float64)
        return cls(points[[0, 1]], points[[3, 2]])

    @cached_property
    def middle(self) -> Points:
        return (self.top + self.bottom) / 2

    @cached_property
    def height(self) -> float:
        return max(1.0, float(np.linalg.norm(self.top - self.bottom, axis=1).mean()))

    @cached_property
    def length(self) -> float:
        return float(np.linalg.norm(np.diff(self.middle, axis=0), axis=1).sum())

    @property
    def angle(self) -> float:
        """From its start to its end: radians, clockwise from the right."""
        x, y = self.middle[-1] - self.middle[0]
        return float(np.arctan2(y, x))

    @property
    def is_upright(self) -> bool:
        """Whether it runs more up or down than across."""
        return bool(abs(np.sin(self.angle)) > abs(np.cos(self.angle)))

    def reversed(self) -> "Band":
        return replace(self, top=self.bottom[::-1], bottom=self.top[::-1])

    def simplified(self) -> "Band":
        """A rectangle, unless the line bends."""
        middle, centre = self.middle, self.middle.mean(axis=0)
        axes = np.linalg.svd(middle - centre, full_matrices=False)[2]
        forward, across = ((middle - centre) @ axes.T).T
        if np.abs(across).max() < _WOBBLE * self.height:
            return Band.around(centre + forward[[0, -1], None] * axes[0], self.height / 2)
        return self

    @property
    def polygon(self) -> Points:
        return np.concatenate([self.top, self.bottom[::-1]])

    @property
    def outline(self) -> Outline:
        return outline_of(self.polygon)

    def moved(self, move: Callable[[Points], Points]) -> "Band":
        return replace(self, top=move(self.top), bottom=move(self.bottom))

    def part(self, start: float, end: float, ribs: int = 2) -> "Band":
        """From one share of the length to another."""
        shares, middle = np.linspace(start, end, ribs), self.middle
        return self.moved(lambda edge: along(edge, shares, middle))

    def boxes_of_parts(self, spans: NDArray[np.float64], last: NDArray[np.int_]) -> list[Box]:
        """For rows of a start and an end as in `part`, within the page's `last` x and y."""
        edges = [along(edge, spans.ravel(), self.middle) for edge in (self.top, self.bottom)]
        corners = np.hstack([edge.reshape(-1, 2, 2) for edge in edges]).clip(0, last)
        boxes = np.hstack([corners.min(axis=1), corners.max(axis=1)]).round().astype(int)
        return list(map(tuple, boxes.tolist()))

    @property
    def box(self) -> Box:
        polygon = self.polygon
        (left, top), (right, bottom) = outline_of(np.array([polygon.min(0), polygon.max(0)]))
        return left, top, right, bottom

    def jittered(
        self, across: float, inward: float, outward: float, rng: np.random.Generator
    ) -> "Band":
        """Moves the four corners at random, by shares of the height; the ribs between follow."""
        shares = np.linspace(0, 1, len(self.top))[:, None]
        forward = self.middle[-1] - self.middle[0]
        forward *= self.height / max(float(np.linalg.norm(forward)), 1e-6)
        inward = min(inward, 0.3 * self.length / self.height)

        def move(edge: Points) -> Points:
            (first, last), lifts = rng.uniform(-outward, inward, 2), rng.uniform(-1, 1, 2) * across
            slide = (first * (1 - shares) - last * shares) * forward
            lift = (lifts[0] * (1 - shares) + lifts[1] * shares) * (self.bottom - self.top)
            return np.asarray(edge + slide + lift)

        return self.moved(move)

    def grid(self, height: int, width: int) -> NDArray[np.float32]:
        """Height × width × 2: where on the page each pixel of the straightened strip lies.

        A quadrilateral gets a perspective transform, and a curve a thin-plate spline.
        """
        columns, rows = np.meshgrid(np.arange(width) + 0.5, np.arange(height) + 0.5)
        pixels = np.column_stack([columns.ravel(), rows.ravel()])
        band = self if len(self.top) == 2 else self.part(0, 1, min(len(self.top), _MOST_RIBS))
        xs = np.linspace(0, width, len(band.top))
        top, bottom = (np.column_stack([xs, np.full_like(xs, y)]) for y in (0, height))
        straight = Band(top, bottom).polygon
        if len(band.top) == 2:
            corners = straight.astype(np.float32), band.polygon.astype(np.float32)
            places = cv2.perspectiveTransform(pixels[None], cv2.getPerspectiveTransform(*corners))
        else:
            from scipy.interpolate import RBFInterpolator  # slow to import, and rarely needed

            places = RBFInterpolator(straight, band.polygon, kernel="thin_plate_spline")(pixels)
        return np.asarray(places, np.float32).reshape(height, width, 2)


def writing_size(bands: Sequence[Band]) -> float:
    """The height of most of the characters."""
    sizes, lengths = np.sort([(band.height, band.length) for band in bands]).T
    return float(np.percentile(sizes, 50, weights=lengths / sizes, method="inverted_cdf"))


def band_of(outline: Outline) -> Band:
    """The smallest enclosing rectangle, or for a line that bends within it, a curved band."""
    points = np.array(outline, np.float64)
    corners = cv2.boxPoints(cv2.minAreaRect(points.astype(np.float32))).astype(np.float64)
    sides = [side for side in np.diff(corners[:3], axis=0) if side.any()] or [np.array([1.0, 0])]
    forward = max(sides, key=lambda side: abs(side[0]) / np.linalg.norm(side))
    forward = forward / np.linalg.norm(forward) * (1 if forward[0] >= 0 else -1)
    axes = np.array([forward, forward[::-1] * (-1, 1)])
    local = points @ axes.T
    (left, top), (right, bottom) = local.min(axis=0), local.max(axis=0)
    right, bottom = max(right, left + 1), max(bottom, top + 1)
    if len(points) > 4 and right - left > 3 * (bottom - top):
        xs, (tops, bottoms) = np.linspace(left, right, _SLICES), _extents(local, left, right)
        thickness = float(np.percentile(bottoms - tops, 90))
        if 1 < thickness < _STRAIGHT_FILL * (bottom - top):
            ribs = np.linspace(left, right, min(_MOST_RIBS, int((right - left) / thickness / 1.5)))
            near = np.abs(xs - ribs[:, None]) <= (ribs[1] - left) / 2
            middles = near @ (tops + bottoms) / 2 / near.sum(axis=1)
            return Band.around(np.column_stack([ribs, middles]) @ axes, thickness / 2)
    upper, lower = (np.array([(left, y), (right, y)]) @ axes for y in (top, bottom))
    return Band(upper, lower)


def _extents(polygon: Points, left: float, right: float) -> tuple[Points, Points]:
    """The least and the greatest y of the polygon's rim in each of equal slices."""
    rim = along(np.concatenate([polygon, polygon[:1]]), np.linspace(0, 1, 40 * _SLICES))
    slices = np.round((rim[:, 0] - left) / (right - left) * (_SLICES - 1)).astype(int)
    tops, bottoms = np.full(_SLICES, rim[:, 1].max()), np.full(_SLICES, rim[:, 1].min())
    np.minimum.at(tops, slices, rim[:, 1])
    np.maximum.at(bottoms, slices, rim[:, 1])
    return tops, bottoms
