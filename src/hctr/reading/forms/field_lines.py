"""A field's writing as one line, however many rows, comb boxes and gaps it was written in."""

import cv2
import numpy as np
from numpy.typing import NDArray

from hctr.imaging.crop_and_scale import shear_level
from hctr.imaging.loading import WHITE
from hctr.reading.forms.darkness import Darkness, Mask, components, grown
from hctr.records import Box, Gray

_INK = 200  # a grey level
# In heights of the writing:
_MARGIN, _WIDEST_GAP, _COMB_GAP = 0.05, 1.0, 0.25
_SPECK, _TWO_ROWS, _SHORTEST_SLOPED = 0.25, 1.8, 8
_SMALLEST_WORD = 12  # pixels
_SLOPES = np.linspace(-0.08, 0.08, 33)
_VALLEY = 0.35  # the ink between two rows, over that in the lighter one


def printed_words(print_: Mask, row: int) -> list[Box]:
    """In a field's box, without its rules and comb boxes."""
    ink = np.ascontiguousarray(print_).view(np.uint8)
    rules = cv2.morphologyEx(ink, cv2.MORPH_OPEN, np.ones((1, row | 1), np.uint8)) > 0
    rest = print_ & ~grown(rules, 1)
    words = []
    for left, top, width, height, _ in components(grown(rest, 3))[1][1:].tolist():
        inner = rest[top + height // 3 : top + height * 2 // 3, left + 10 : left + width - 10]
        is_whole = top > 0 and top + height < len(rest)
        if is_whole and min(width, height) >= _SMALLEST_WORD + 6 and inner.any():
            words.append((left, top, left + width, top + height))
    return words


def words_in_gaps(words: list[Box], writing: Darkness) -> list[Box]:
    """Those that follow writing, if any stands between some: 年, 月 and 日, but no label."""
    following, is_between = [], False
    for left, top, right, bottom in words:
        is_inked, quarter = writing[top:bottom].max(axis=0) > 0.2, (right - left) // 4
        if is_inked[:left].any() and is_inked[left + quarter : right - quarter].mean() < 0.9:
            following.append((left, top, right, bottom))
            is_between |= bool(is_inked[right:].any())
    return following if is_between else []


def as_line(writing: Darkness, is_multiline: bool, is_spaced_by_print: bool) -> Gray:
    """`writing` is cut to its ink."""
    darkest = float(np.quantile(writing[writing > 0], 0.98))
    image = (WHITE * (1 - writing / max(darkest, 0.2)).clip(0)).astype(np.uint8)
    image = _levelled(image, size := _character_size(image))
    rows = [_cropped(row, size) for row in (_rows(image, size) if is_multiline else [image])]
    height = max(map(len, rows))
    gap, margin = _COMB_GAP if is_spaced_by_print else _WIDEST_GAP, round(_MARGIN * height) + 2
    parts = []
    for row in rows:
        above, below = (height - len(row)) // 2, (height - len(row) + 1) // 2
        sides = (margin + above, margin + below), (margin, margin)
        parts.append(np.pad(_closed_up(row, round(gap * height)), sides, constant_values=WHITE))
    return np.hstack(parts)


def _character_size(image: Gray) -> int:
    """Many pieces are only part of a character, so the taller ones say more."""
    heights = np.sort(components(image < _INK)[1][1:, 3])
    return int(heights[np.searchsorted(heights.cumsum(), 0.75 * heights.sum())])


def _levelled(image: Gray, size: int) -> Gray:
    """Moves the columns up or down, so that the ink falls into the fewest rows of pixels."""
    (ys, xs), width = np.nonzero(image < _INK), image.shape[1]

    def sharpness(slope: float) -> float:
        levels = ys - slope * xs
        counts = np.bincount((levels - levels.min()).astype(int))
        return float(np.square(np.convolve(counts, np.ones(1 + size // 4))).sum())

    slope = float(max(_SLOPES, key=sharpness)) if width > _SHORTEST_SLOPED * size else 0
    return image if abs(slope) * width < 0.25 * size else shear_level(image, slope, WHITE)


def _cropped(row: Gray, size: int) -> Gray:
    """Specks above and below it would make its writing smaller for the model."""
    stats = components(row < _INK)[1][1:]
    if not len(stats):
        return row
    sides = stats[:, 2:4].max(axis=1)
    main = stats[sides >= min(_SPECK * size, sides.max())]
    top, bottom = main[:, 1].min(), (main[:, 1] + main[:, 3]).max()
    left, right = stats[:, 0].min(), (stats[:, 0] + stats[:, 2]).max()
    rim = 1 + size // 10
    return row[max(0, top - rim) : bottom + rim, max(0, left - 1) : right + 1]


def _rows(image: Gray, size: int) -> list[Gray]:
    labels, stats = components(image < _INK)
    if len(image) < _TWO_ROWS * size or image.shape[1] < 3 * size or size < _SMALLEST_WORD:
        return [image]
    levels, xs = np.nonzero(labels)
    if not (edges := _valleys(np.bincount(levels), size)):
        return [image]
    # A stroke stays whole, unless it joins two rows.
    strokes = labels[levels, xs]
    middles = np.bincount(strokes, levels) / stats[:, 4].clip(1)
    places = np.where(stats[strokes, 3] > 1.5 * size, levels, middles[strokes])
    numbers = np.zeros(image.shape, np.intp)
    numbers[levels, xs] = 1 + np.searchsorted(edges, places)
    return [np.where(grown(numbers == own, 1), image, WHITE) for own in np.unique(numbers)[1:]]


def _valleys(profile: NDArray[np.intp], size: int) -> list[int]:
    """Where the ink parts into rows that are each about as high as a character."""
    smooth = np.convolve(profile, np.hanning(size // 2 + 3), "same")
    edges: list[int] = []
    for y in np.argsort(smooth, kind="stable").tolist():
        start = max((edge for edge in edges if edge <= y), default=0)
        end = min((edge for edge in edges if edge > y), default=len(profile))
        sides = slice(start, y), slice(y, end)
        is_high = all(
            (profile[side] > 0.15 * profile[side].max(initial=0)).sum() > 0.6 * size
            for side in sides
        )
        if is_high and smooth[y] < _VALLEY * min(smooth[side].max() for side in sides):
            edges.append(y)
    return sorted(edges)


def _closed_up(image: Gray, widest: int) -> Gray:
    """A model reads a wide gap as a space, or loses its place in it."""
    columns = np.arange(image.shape[1])
    last_ink = np.maximum.accumulate(np.where((image < _INK).any(axis=0), columns, 0))
    return image[:, columns - last_ink <= widest]
