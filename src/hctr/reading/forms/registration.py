"""Laying a photographed sheet onto its blank: a homography, and then the bends of the paper."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from hctr.reading.forms.darkness import Darkness, Mask, blurred, darkness_of, resized
from hctr.records import Gray

Floats = NDArray[np.float32]

_BLANK_SIDE = 1200  # pixels, at which features are found
_SHEET_SIDES = 1100, 2200  # the second, for a sheet that is small in its picture
_MOST_FEATURES, _FEWEST_MATCHES = 5000, 10
_RATIO = 0.8  # Lowe's
_TILE, _LEAST_EDGES = 64, 0.5
# Each pass: the pixels that are stepped over, how far a tile may lie, and the size of a bend.
_PASSES = (3, 48, 1000), (3, 24, 400), (2, 12, 300), (1, 4, 200)
_STIFFNESS = 0.003


class _Features(NamedTuple):
    points: Floats
    descriptors: Floats


@dataclass(frozen=True)
class Registered:
    """A sheet in the blank's pixels."""

    darkness: Darkness
    is_seen: Mask
    """False beyond the picture's edge."""
    homography: NDArray[np.float64]
    """From the blank's pixels to the picture's."""


class Registration:
    def __init__(self, blank: Gray, print_: Darkness) -> None:
        self._features, self._shape = _features(blank, _BLANK_SIDE), blank.shape
        self._tiles = {step: _Tiles(print_, step) for step, _, _ in _PASSES}

    @property
    def has_enough_print(self) -> bool:
        return len(self._features.points) >= 2 * _FEWEST_MATCHES

    def attempts(self, sheet: Gray) -> Iterator[Registered]:
        """Ever more costly ones. Whether one is right shows in its print."""
        for side in _SHEET_SIDES:
            if (homography := self._homography(_features(sheet, side))) is not None:
                yield self._flattened(sheet, homography)

    def _homography(self, sheet: _Features) -> NDArray[np.float64] | None:
        if len(sheet.points) < _FEWEST_MATCHES:
            return None
        pairs = cv2.BFMatcher().knnMatch(self._features.descriptors, sheet.descriptors, k=2)
        # One match for each of the sheet's features: many to one would fit a collapsed sheet.
        clear = (a for a, b in pairs if a.distance < _RATIO * b.distance)
        matches = {x.trainIdx: x.queryIdx for x in sorted(clear, key=lambda x: -x.distance)}
        if len(matches) < _FEWEST_MATCHES:
            return None
        ours, theirs = self._features.points[list(matches.values())], sheet.points[list(matches)]
        back, inliers = cv2.findHomography(theirs, ours, cv2.USAC_MAGSAC, 10.0, maxIters=10_000)
        if back is None or inliers.sum() < _FEWEST_MATCHES or not np.linalg.det(back):
            return None
        homography = np.linalg.inv(back)
        corners = self._corners(homography)
        is_sheet = cv2.isContourConvex(corners) and cv2.contourArea(corners, oriented=True) > 1e4
        return np.asarray(homography, np.float64) if is_sheet else None

    def _corners(self, homography: NDArray[np.floating]) -> Floats:
        corners = np.array([[(0, 0), (1, 0), (1, 1), (0, 1)]]) * self._shape[::-1]
        return np.asarray(cv2.perspectiveTransform(corners.astype(np.float32), homography)[0])

    def _flattened(self, sheet: Gray, homography: NDArray[np.float64]) -> Registered:
        height, width = self._shape
        # Interpolation alone would skip the thin strokes of a much larger picture.
        scale = min(1, 1.3 * (height * width / cv2.contourArea(self._corners(homography))) ** 0.5)
        sheet, matrix = resized(sheet, scale), np.diag([scale, scale, 1]) @ homography
        flags = cv2.INTER_CUBIC | cv2.WARP_INVERSE_MAP
        flat = cv2.warpPerspective(
            sheet, matrix, (width, height), None, flags, cv2.BORDER_REPLICATE
        )
        is_seen = cv2.warpPerspective(
            np.ones_like(sheet), matrix, (width, height), flags=cv2.WARP_INVERSE_MAP
        )
        first = darkness = darkness_of(np.asarray(flat))
        xs, ys = np.meshgrid(np.arange(width, dtype="f"), np.arange(height, dtype="f"))
        for step, reach, bend in _PASSES:
            across, down = self._tiles[step].shifts(darkness, reach, bend)
            xs, ys = xs + across, ys + down
            method = cv2.INTER_CUBIC if step == 1 else cv2.INTER_LINEAR
            darkness = np.asarray(cv2.remap(first, xs, ys, method), np.float32)
        return Registered(darkness.clip(0, 1), np.asarray(is_seen) > 0, homography)


def _features(gray: Gray, side: int) -> _Features:
    scale = min(side / max(gray.shape), 2)
    # The root lifts pale print towards the ink.
    darkness = np.sqrt((darkness_of(resized(gray, scale)) - 0.04).clip(0))
    sift = cv2.SIFT.create(_MOST_FEATURES, enable_precise_upscale=True)
    found, descriptors = sift.detectAndCompute((255 * darkness).astype(np.uint8), None)
    points = (np.array([own.pt for own in found], np.float32).reshape(-1, 2) + 0.5) / scale - 0.5
    return _Features(points.astype(np.float32), np.asarray(descriptors))


class _Tiles:
    """Squares of the blank's print, each of which is looked for near its place on a sheet."""

    def __init__(self, print_: Darkness, step: int) -> None:
        self._step, self._shape, self._print = step, print_.shape, self._sampled(print_, step)
        down, across = (np.asarray(np.gradient(self._print, axis=axis)) for axis in (0, 1))
        self._places, certainties = [], []
        for top in range(0, len(self._print) - _TILE + 1, _TILE * 3 // 4):
            for left in range(0, self._print.shape[1] - _TILE + 1, _TILE * 3 // 4):
                area = np.s_[top : top + _TILE, left : left + _TILE]
                slopes = np.stack([across[area].ravel(), down[area].ravel()])
                # A rule tells where it lies across itself, and nothing along itself.
                if (edges := np.trace(tensor := slopes @ slopes.T)) > _LEAST_EDGES / 10:
                    self._places.append((left, top))
                    certainties.append(tensor / (edges + _LEAST_EDGES))
        self._certainties = np.reshape(certainties, (-1, 2, 2))

    @staticmethod
    def _sampled(image: Darkness, step: int) -> Darkness:
        return blurred(np.ascontiguousarray(blurred(image, 0.5 * step)[::step, ::step]), 0.7)

    def shifts(self, sheet: Darkness, reach: int, bend: int) -> tuple[Floats, Floats]:
        """For each pixel of the blank, how far to the right and down it lies on the sheet."""
        reach //= self._step
        padded = np.pad(self._sampled(sheet, self._step), reach)
        found = np.reshape([self._find(padded, *own, reach) for own in self._places], (-1, 3))
        middles = (np.reshape(self._places, (-1, 2)) + _TILE / 2) * self._step
        certainties = self._certainties * found[:, 2, None, None]
        return _smooth_field(middles, found[:, :2] * self._step, certainties, self._shape, bend)

    def _find(self, padded: Darkness, left: int, top: int, reach: int) -> tuple[float, ...]:
        """The tile's shift, and how well it fits there."""
        tile, side = self._print[top : top + _TILE, left : left + _TILE], _TILE + 2 * reach
        window = padded[top : top + side, left : left + side]
        # Plain correlation, to which writing beside the print makes little difference.
        scores = cv2.matchTemplate(window, tile - blurred(tile, 3), cv2.TM_CCORR)
        offsets = np.linspace(-1, 1, 2 * reach + 1) ** 2
        nearest_first = scores * (1 - 0.15 * (offsets + offsets[:, None]))
        y, x = np.unravel_index(nearest_first.argmax(), scores.shape)
        there = window[y : y + _TILE, x : x + _TILE]
        fit = float((there * tile).sum() / (np.linalg.norm(there) * np.linalg.norm(tile) + 1e-3))
        return _summit(scores[y], int(x)) - reach, _summit(scores[:, x], int(y)) - reach, fit**2


def _summit(scores: NDArray[np.generic], index: int) -> float:
    """Between the samples, by a parabola."""
    if not 0 < index < len(scores) - 1:
        return index
    before, at, after = scores[index - 1 : index + 2].tolist()
    return index + float(
        np.clip((after - before) / max(4 * at - 2 * (before + after), 1e-6), -1, 1)
    )


def _smooth_field(
    points: NDArray[np.floating],
    shifts: NDArray[np.floating],
    certainties: NDArray[np.floating],
    shape: tuple[int, ...],
    bend: int,
) -> tuple[Floats, Floats]:
    """Gaussian bumps on a grid, fitted to the shifts by least squares that disregard outliers."""

    def bumps(places: NDArray[np.number], length: int) -> Floats:
        knots = np.linspace(0, length, 2 + length // bend)
        return np.exp(-(((places[:, None] - knots) / knots[1]) ** 2) / 2).astype(np.float32)

    height, width = shape
    rows, columns = bumps(points[:, 1], height), bumps(points[:, 0], width)
    basis = np.einsum("ni,nj->nij", rows, columns).reshape(-1, rows.shape[1] * columns.shape[1])
    errors = shifts
    for tolerance in (bend / 15, bend / 40, bend / 100, bend / 200):
        misfits = np.einsum("na,nab,nb->n", errors, certainties, errors)
        own = certainties / (1 + misfits / tolerance**2)[:, None, None] ** 2
        normal = np.block([[basis.T * own[:, a, b] @ basis for b in (0, 1)] for a in (0, 1)])
        target = (np.einsum("nab,nb->an", own, shifts) @ basis).ravel()
        weights = np.linalg.solve(normal + _STIFFNESS * np.eye(len(normal)), target).reshape(2, -1)
        errors = shifts - basis @ weights.T
    rows, columns = bumps(np.arange(height), height), bumps(np.arange(width), width)
    across, down = weights.astype(np.float32).reshape(2, rows.shape[1], -1)
    return rows @ across @ columns.T, rows @ down @ columns.T
