"""From a map of text kernels to each line's band: the spotter paper's Algorithms 1 and 2."""

from collections.abc import Callable, Iterator

import cv2
import numpy as np
from numpy.typing import NDArray

from hctr.layout.bands import Band, Points, along
from hctr.layout.kernels import MAP_STRIDE, shrunk_by

_THRESHOLD = 0.5
_MOST_POINTS = 400
_BRIDGE = 2 * MAP_STRIDE + 1

Mask = NDArray[np.uint8]
Area = tuple[slice, slice]
Margin = Callable[[float, float], float]
"""From a kernel's length and thickness, how far its line reaches beyond it."""


def find_bands(kernels: NDArray[np.float32], least_cells: float) -> list[Band]:
    """`kernels` are probabilities at a quarter of the page's size; bands are in its pixels."""
    # Enlarged before the threshold, since a kernel is only a few cells thick.
    enlarged = cv2.resize(kernels, None, fx=MAP_STRIDE, fy=MAP_STRIDE)
    is_kernel = (enlarged > _THRESHOLD).view(np.uint8)
    # A thin bridge between two lines would make them one.
    opened = cv2.morphologyEx(is_kernel, cv2.MORPH_OPEN, np.ones((1, _BRIDGE), np.uint8))
    regions = regions_of(np.asarray(opened, np.uint8), least_cells * MAP_STRIDE**2)
    return [band_around(region, area, shrunk_by) for area, region in regions]


def regions_of(is_kernel: Mask, least_pixels: float) -> Iterator[tuple[Area, NDArray[np.bool_]]]:
    """Each kernel's box on the map, and its own pixels in that."""
    _, labels, stats, _ = cv2.connectedComponentsWithStats(is_kernel, connectivity=4)
    for number, (left, top, width, height, pixels) in enumerate(np.asarray(stats).tolist()):
        if number and pixels >= least_pixels:
            area = np.s_[top : top + height, left : left + width]
            yield area, labels[area] == number


def band_around(region: NDArray[np.bool_], area: Area, margin: Margin) -> Band:
    origin = np.array([area[1].start, area[0].start]) - 0.5  # less the padding, to a pixel's centre
    return _band(np.pad(region, 1).view(np.uint8), margin).moved(origin.__add__)


def centre_points(region: Mask) -> Points:
    """Algorithm 1: again and again, the centre of the largest inscribed circle that is left."""
    contours, _ = cv2.findContours(region, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)
    least_radius = cv2.countNonZero(region) / max(cv2.arcLength(contours[0], True), 1)
    distances = cv2.distanceTransform(region, cv2.DIST_L2, cv2.DIST_MASK_PRECISE)
    points: list[tuple[int, ...]] = []
    while len(points) < _MOST_POINTS:
        _, radius, _, centre = cv2.minMaxLoc(distances)
        # An even strip's circles barely exceed minR, so the search goes on down to half of it.
        if points and radius <= least_radius / 2:
            break
        points.append(tuple(centre))
        cv2.circle(distances, centre, max(2, round(4 * least_radius)), (0,), cv2.FILLED)
    return np.array(points, np.float64)


def in_order(points: Points) -> Points:
    """Algorithm 2: each point goes before the chain, after it, or where it lengthens it least."""
    distances, chain = np.linalg.norm(points[:, None] - points, axis=2), [0, 1][: len(points)]
    for index in range(2, len(points)):
        to_point = distances[index, chain]
        detours = to_point[:-1] + to_point[1:] - distances[chain[:-1], chain[1:]]
        chain.insert(int(np.concatenate([to_point[:1], detours, to_point[-1:]]).argmin()), index)
    return points[chain if points[chain[0], 0] <= points[chain[-1], 0] else chain[::-1]]


def _band(region: Mask, grown_by: Margin) -> Band:
    points = in_order(centre_points(region))
    inside = np.argwhere(region)[:, ::-1].astype(np.float64)
    if len(points) > 2:
        # Each point moves to the middle of the pixels nearest to it, which is finer than a pixel.
        nearest = (np.square(points).sum(axis=1) - 2 * inside @ points.T).argmin(axis=1)
        sums = [np.bincount(nearest, axis, len(points)) for axis in inside.T]
        points = np.column_stack(sums) / np.bincount(nearest, minlength=len(points))[:, None]
        start, end = points[0] - points[2], points[-1] - points[-3]
    else:  # too short to show a direction
        points, start, end = inside.mean(axis=0)[None], np.array([-1.0, 0]), np.array([1.0, 0])
    directions = np.array([start, end])
    directions /= np.linalg.norm(directions, axis=1, keepdims=True).clip(1e-6)
    ends = [inside if len(points) == 1 else inside[nearest == i] for i in (0, len(points) - 1)]
    tips = [
        point + direction * (((own - point) @ direction).max() + 0.5)
        for point, direction, own in zip(points[[0, -1]], directions, ends, strict=True)
    ]
    middle = np.array([tips[0], *points, tips[1]])
    length = max(1.0, float(np.linalg.norm(np.diff(middle, axis=0), axis=1).sum()))
    margin = grown_by(length, len(inside) / length)
    middle[[0, -1]] += margin * directions
    radius = len(inside) / length / 2 + margin
    ribs = max(2, round(length / (3 * radius)) + 1)
    return Band.around(along(middle, np.linspace(0, 1, ribs)), radius)
