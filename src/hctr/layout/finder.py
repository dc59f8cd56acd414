"""The screen-text paper's line finder: Otsu, dilation, connected components, and their merging."""

from dataclasses import dataclass
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from hctr.imaging.crop_and_scale import warp_affine
from hctr.imaging.loading import WHITE
from hctr.imaging.rules import erase_page_rules
from hctr.layout.ink import binarize, dark_on_white
from hctr.layout.merging import Strand, find_strands
from hctr.layout.order import reading_order
from hctr.records import Gray, Outline, PageImage

_SMALLEST_CHARACTER_PIXELS = 6
_TALLEST, _LONGEST_DASH = 6.0, 5.0  # in characters; beyond them ink is a drawing, frame or rule
_FARTHEST_MARK = 0.9  # from a line's middle, in its heights
_SIDEWAYS_REACH = 3  # a dash or a stop may lie this many times farther to the side
_SKEWS = np.radians(np.arange(-15, 15.1, 0.5))
_LEAST_BEND, _SHORTEST_SLOPED = 0.015, 10  # radians off the page; characters


@dataclass(frozen=True)
class FoundLine:
    image: Gray
    """Level, dark on white, and without its neighbours' ink."""
    outline: Outline


def find_lines(image: PageImage) -> list[FoundLine]:
    """The horizontal text lines of a page or a screenshot, in reading order."""
    page = erase_page_rules(dark_on_white(image))
    ink, size = _text_ink(binarize(page))
    if not ink.any():
        return []
    # Dilation joins the parts of a character, and the letters of a word.
    joined = cv2.dilate(ink, np.ones((1, 1 + 2 * round(0.1 * size)), np.uint8))
    rows, columns = np.nonzero(ink)
    pieces = np.asarray(cv2.connectedComponents(joined)[1])[rows, columns]
    order = np.argsort(pieces, kind="stable")
    points, pieces = np.column_stack([columns, rows])[order], pieces[order]
    starts = np.flatnonzero(np.diff(pieces, prepend=-1))

    # From here on, pixels are placed as if the page lay straight.
    skew = _page_skew(points, size)
    straight = points @ _rotation(skew).T
    straight -= _extent(straight)[0]
    corners = np.minimum.reduceat(straight, starts), np.maximum.reduceat(straight, starts) + 1
    strands = find_strands(np.hstack(corners), size)
    if not strands:
        return []
    owners = _owners(strands, straight, starts)
    lines, boxes = [], []
    for number in np.unique(owners[owners >= 0]):
        own = np.flatnonzero(owners == number)
        lines.append(_cut(page, points.take(own, axis=0), skew, size))
        boxes.append(_extent(straight.take(own, axis=0)))
    return [lines[index] for index in reading_order(np.array(boxes).reshape(-1, 4))]


def _extent(points: NDArray[Any]) -> NDArray[Any]:
    """The least x and y, and the greatest. NumPy is slow to reduce rows of two."""
    return np.array([[axis.min(), axis.max()] for axis in points.T]).T


def _rotation(angle: float) -> NDArray[np.float64]:
    """Levels what runs at `angle`."""
    return np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])


def _page_skew(points: NDArray[np.intp], size: float) -> float:
    """The angle at which the ink falls into the fewest rows, if that is clearly not level."""
    sample = points[:: 1 + len(points) // 20_000]

    def sharpness(angle: float) -> float:
        rows = sample @ _rotation(angle)[1]
        counts = np.bincount(((rows - rows.min()) / (size / 4)).astype(np.intp))
        return float(np.square(np.convolve(counts, np.ones(3))).sum())

    best = float(max(_SKEWS, key=sharpness))
    return best if sharpness(best) > 1.05 * sharpness(0.0) else 0.0


def _text_ink(ink: NDArray[np.uint8]) -> tuple[NDArray[np.uint8], float]:
    """The ink without frames, rules and drawings, and the usual height of a character."""
    _, labels, stats, _ = cv2.connectedComponentsWithStats(ink)
    widths, heights = stats[1:, 2], stats[1:, 3]
    sized = np.sort(heights[heights >= _SMALLEST_CHARACTER_PIXELS])
    if not len(sized):
        return np.zeros_like(ink), 0.0
    # Many pieces are only part of a character, so the taller ones say more.
    size = float(sized[np.searchsorted(sized.cumsum(), 0.6 * sized.sum())])
    size = min(size, 3 * float(np.median(sized)))
    is_rule = (widths > _LONGEST_DASH * size) & (heights < 0.3 * size)
    is_bar = (heights > 2 * size) & (heights > 12 * widths)
    is_text = ~is_rule & ~is_bar & (heights <= _TALLEST * size)
    return np.concatenate([[False], is_text]).astype(np.uint8)[np.asarray(labels, np.int32)], size


def _owners(
    strands: list[Strand], points: NDArray[np.float64], starts: NDArray[np.intp]
) -> NDArray[np.intp]:
    """The line of each ink pixel, or -1. A piece stays whole unless two lines share it."""
    where = points[:, 1].astype(np.intp), (points[:, 0] / _SIDEWAYS_REACH).astype(np.intp)
    middles = np.full((where[0].max() + 2, where[1].max() + 2), -1, np.int32)
    heights = np.zeros(len(strands))
    for number, strand in enumerate(strands):
        xs = np.linspace(strand.left, strand.right, 2 + len(strand.boxes))
        bands = np.array([strand.band(x) for x in xs])
        heights[number] = np.median(bands[:, 1] - bands[:, 0])
        middle = np.column_stack([xs / _SIDEWAYS_REACH, bands.mean(axis=1)]).astype(np.int32)
        cv2.polylines(middles, [middle], False, (number,))
    distances, nearest = cv2.distanceTransformWithLabels(
        (middles < 0).astype(np.uint8), cv2.DIST_L2, 5, labelType=cv2.DIST_LABEL_PIXEL
    )
    owners = middles[middles >= 0][np.asarray(nearest, np.int32)[where] - 1].astype(np.intp)
    closeness = np.asarray(distances)[where] / heights[owners]
    for piece in map(slice, starts, [*starts[1:], None]):
        if closeness[piece].min() > _FARTHEST_MARK:
            owners[piece] = -1
        elif len(set(owners[piece][closeness[piece] < 0.2].tolist())) < 2:
            owners[piece] = np.bincount(owners[piece]).argmax()
    return owners


def _cut(page: Gray, points: NDArray[np.intp], skew: float, size: float) -> FoundLine:
    """`points` are the x and y of the line's ink."""
    angle = skew
    if np.ptp(points[:, 0]) > _SHORTEST_SLOPED * size:
        own_angle = float(np.arctan(np.polyfit(points[:, 0], points[:, 1], 1)[0]))
        angle = own_angle if abs(own_angle - skew) > _LEAST_BEND else skew
    level = _rotation(angle)
    turned = points @ level.T
    (x0, y0), (x1, y1) = np.floor((extent := _extent(turned))[0]) - 1, np.ceil(extent[1]) + 2
    corners = np.array([(x0, y0), (x1, y0), (x1, y1), (x0, y1)]) @ level
    corners = corners.round().clip(0, np.array(page.shape[::-1]) - 1).astype(int)

    first, last = _extent(points)
    origin = (first - 2).clip(0)
    (left, top), (right, bottom) = origin, last + 3
    area = page[top:bottom, left:right]
    own = np.zeros_like(area)
    own[points[:, 1] - top, points[:, 0] - left] = 1
    # The threshold cut off the strokes' pale edges, which belong to them.
    alone = np.where(cv2.dilate(own, np.ones((5, 5), np.uint8)), area, WHITE).astype(np.uint8)
    transform = np.column_stack([level, level @ origin - (x0, y0)])
    image = warp_affine(alone, transform, (int(x1 - x0), int(y1 - y0)), WHITE)
    return FoundLine(image, tuple((x, y) for x, y in corners.tolist()))
