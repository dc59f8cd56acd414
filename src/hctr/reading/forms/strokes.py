"""Which field each stroke belongs to, also where the writing strays over its box."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hctr.reading.forms.darkness import Darkness, Mask, components
from hctr.records import Box

NOBODY = -1
_INK = 0.1
_HIGHEST_ROW = 110  # pixels; the writing in a higher box is no larger for it
_DUST = 11  # pixels, which are a speck in the lowest row too
# In heights of a row:
_SPECK, _RIM, _CHARACTER, _TALLEST = 0.17, 0.27, 0.4, 1.5
_BESIDE, _ABOVE = 0.7, 0.15  # how far a stroke may lie from the rest
_TICK_WEIGHT = 4  # most of a tick can lie outside its small box


class Area(NamedTuple):
    box: Box
    is_tick_box: bool

    @property
    def row(self) -> int:
        """About the height that a line of writing has here."""
        left, top, right, bottom = self.box
        return min(bottom - top, 2 * (right - left), _HIGHEST_ROW)

    @property
    def window(self) -> tuple[slice, slice]:
        return np.s_[self.box[1] : self.box[3], self.box[0] : self.box[2]]


def owners_of(writing: Darkness, areas: Sequence[Area]) -> NDArray[np.int16]:
    """For each pixel of ink, the index of its area. Specks and paper are nobody's."""
    labels, stats = components(is_ink := writing > _INK)
    places, cores = _painted(areas, writing.shape, 0), _painted(areas, writing.shape, _RIM)
    inside, deep = (_counts(labels, is_ink, own, len(stats), len(areas)) for own in (places, cores))
    weights = [_TICK_WEIGHT if area.is_tick_box else 1 for area in areas]
    homes, strokes = (inside * weights).argmax(axis=1), np.arange(len(stats))
    rows = np.array([area.row for area in areas])
    share = (inside * weights)[strokes, homes] / stats[:, 4].clip(1)
    is_large = (stats[:, 2:4].max(axis=1) >= np.maximum(_SPECK * rows[homes], _DUST)) & (share > 0)
    is_tall = (stats[:, 3] >= _CHARACTER * rows[homes]) & (share > 0.5)
    is_deep = (deep[strokes, homes] > 0) & (share > 0.25)
    owners = np.where(is_large & (is_deep | is_tall), homes, NOBODY)
    _follow_lines(owners, stats, areas)
    _adopt(owners, stats, areas, np.where(share > 0.5, homes, NOBODY))
    # What no line claims, such as a short word at the edge of its box, starts one of its own.
    owners = np.where((owners == NOBODY) & is_large & (share > 0.5), homes, owners)
    _adopt(owners, stats, areas, np.where(share > 0.5, homes, NOBODY))
    pixels = owners.astype(np.int16)[labels]
    # The strokes of two fields have run together, and part at the boxes' edge.
    is_text = np.array([not area.is_tick_box for area in areas])
    is_shared = ((deep > 0) & is_text & (inside > 0.25 * stats[:, 4:])).sum(axis=1) > 1
    is_shared &= stats[:, 3] > rows[homes]
    parted = is_shared[labels] & (places != NOBODY)
    pixels[parted] = places[parted]
    return pixels


def _painted(areas: Sequence[Area], shape: tuple[int, ...], rim: float) -> NDArray[np.int16]:
    """Small boxes lie on top, as a tick box does in the cell of a text."""
    places = np.full(shape, NOBODY, np.int16)
    for index in np.argsort([-places[area.window].size for area in areas]):
        (left, top, right, bottom), inset = areas[index].box, round(rim * areas[index].row)
        inset //= 2 if areas[index].is_tick_box else 1
        places[top + inset : bottom - inset, left + inset // 2 : right - inset // 2] = index
    return places


def _counts(
    labels: NDArray[np.int32], is_ink: Mask, places: NDArray[np.int16], strokes: int, areas: int
) -> NDArray[np.intp]:
    """Strokes × areas: the pixels of the one within the other."""
    own = is_ink & (places != NOBODY)
    pairs = labels[own].astype(np.intp) * areas + places[own]
    return np.bincount(pairs, minlength=strokes * areas).reshape(strokes, areas)


def _follow_lines(
    owners: NDArray[np.intp], stats: NDArray[np.int32], areas: Sequence[Area]
) -> None:
    """A line that sags into the next box keeps the strokes that lie level with it."""
    is_text = np.array([not area.is_tick_box for area in areas] + [False])  # the last is nobody
    strokes = np.flatnonzero(is_text[owners])
    (lefts, tops, widths, heights, inks), own = stats[strokes].T, owners[strokes]
    boxes = np.array([area.box for area in areas])[own]
    for index, stroke in enumerate(strokes):
        x, y = lefts[index] + widths[index] / 2, tops[index] + heights[index] / 2
        is_level = (tops <= y) & (y <= tops + heights) & (boxes[:, 0] <= x) & (x <= boxes[:, 2])
        is_near = np.abs(lefts + widths / 2 - x) < 3 * areas[own[index]].row + widths / 2
        votes = np.bincount(own, inks * (is_level & is_near))
        if votes.max() > 2 * max(votes[own[index]], inks[index]):
            owners[stroke] = votes.argmax()


def _adopt(
    owners: NDArray[np.intp],
    stats: NDArray[np.int32],
    areas: Sequence[Area],
    homes: NDArray[np.intp],
) -> None:
    """Loose strokes join the nearest writing, as long as some are near enough."""
    starts, ends, sizes = stats[:, :2], stats[:, :2] + stats[:, 2:4], stats[:, 2:4].max(axis=1)
    boxes, rows = np.array([own.box for own in areas]), np.array([own.row for own in areas])
    is_text = np.array([not area.is_tick_box for area in areas] + [False])  # the last is nobody
    new = np.flatnonzero(is_text[owners])
    while len(new):
        loose = np.flatnonzero(owners == NOBODY)[1:]
        least, nearest = np.ones(len(loose)), np.full(len(loose), NOBODY)
        for stroke in new:
            area = owners[stroke]
            gaps = np.maximum(starts[loose] - ends[stroke], starts[stroke] - ends[loose]).clip(0)
            distances = np.hypot(*(gaps / (_BESIDE, _ABOVE)).T) / rows[area]
            distances *= np.where(homes[loose] == area, 0.6, 1)
            distances *= np.where(sizes[loose] < _SPECK * rows[area], 2, 1)
            distances[stats[loose, 3] > _TALLEST * rows[area]] = 1  # the paper's edge, or a fold
            # A line may run on past its box, but the next line is not its own.
            beyond = np.maximum(starts[loose, 1] - boxes[area, 3], boxes[area, 1] - ends[loose, 1])
            is_nearer = (distances < least) & (beyond < _RIM * rows[area])
            least[is_nearer], nearest[is_nearer] = distances[is_nearer], area
        owners[loose] = nearest
        new = loose[nearest != NOBODY]
        new = new[sizes[new] >= _SPECK * rows[owners[new]]]
