"""Text kernels: lines shrunk to their cores, so that neighbours stay apart on the map."""

from collections.abc import Iterable

import cv2
import numpy as np
import pyclipper
from numpy.typing import NDArray

from hctr.layout.bands import Band, Points

SHRINK_RATIO = 0.6
MAP_STRIDE = 4
_CUT = 1 - SHRINK_RATIO**2
_FRACTION_BITS = 4  # Clipper and OpenCV take whole numbers


def _path(polygon: Points) -> list[list[int]]:
    return list(np.round(polygon * 2**_FRACTION_BITS).astype(int).tolist())


def shrink(band: Band) -> list[Points]:
    """Vatti clipping by d = A (1 - r²) / L."""
    path, polygon = _path(band.polygon), band.polygon.astype(np.float32)
    offset = cv2.contourArea(polygon) * _CUT / max(cv2.arcLength(polygon, True), 1)
    clipper = pyclipper.PyclipperOffset()
    clipper.AddPath(path, pyclipper.JT_MITER, pyclipper.ET_CLOSEDPOLYGON)
    shrunk = clipper.Execute(-offset * 2**_FRACTION_BITS)
    return [np.array(part) / 2**_FRACTION_BITS for part in shrunk]


def shrunk_by(length: float, thickness: float) -> float:
    """The d that left a kernel of this size: the root of d's formula with the line's size in it."""
    a, b, c = 8 - 4 * _CUT, 2 * (1 - _CUT) * (length + thickness), -_CUT * length * thickness
    return float((-b + np.sqrt(b * b - 4 * a * c)) / (2 * a))


def kernel_map(bands: Iterable[Band], height: int, width: int) -> NDArray[np.float32]:
    """At a quarter of the page's size; a cell holds the share of it that a kernel covers."""
    # Drawn at twice the page's size, because OpenCV also fills the pixels that an edge touches.
    drawn = np.zeros((2 * height, 2 * width), np.uint8)
    for part in (part for band in bands for part in shrink(band)):
        polygon = np.array(_path(2 * part - 0.5), np.int32)
        cv2.fillPoly(drawn, [polygon], (255,), shift=_FRACTION_BITS)
    size = width // MAP_STRIDE, height // MAP_STRIDE
    return np.asarray(cv2.resize(drawn, size, interpolation=cv2.INTER_AREA) / 255, np.float32)


def overlap(first: Band, second: Band) -> float:
    """Intersection over union."""
    shared = shared_area(first, second)
    areas = (abs(pyclipper.Area(_path(own.polygon))) / 4**_FRACTION_BITS for own in (first, second))
    return shared and shared / (sum(areas) - shared)


def shared_area(first: Band, second: Band) -> float:
    paths, clipper = [_path(band.polygon) for band in (first, second)], pyclipper.Pyclipper()
    try:
        clipper.AddPath(paths[0], pyclipper.PT_SUBJECT)
        clipper.AddPath(paths[1], pyclipper.PT_CLIP)
    except pyclipper.ClipperException:  # one has no area
        return 0.0
    shared = sum(abs(pyclipper.Area(part)) for part in clipper.Execute(pyclipper.CT_INTERSECTION))
    return float(shared / 4**_FRACTION_BITS)
