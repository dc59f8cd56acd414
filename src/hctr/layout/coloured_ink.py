"""Taking seals and a teacher's red off a page, and keeping the writing under them."""

from collections.abc import Iterator
from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from hctr.imaging.paper import darkness_of, paper_of_page, shades_at
from hctr.layout.bands import Points, along
from hctr.layout.rulings import erase_rules, find_rules
from hctr.records import Gray, PageImage, Role

_GLANCE, _SURVEY = 400, 1200  # pixels of the longer side: to see any colour, and to see its shape
_BROADEST_INK = 1 / 10  # of that side, as a seal's star is
_CHROMA, _SATURATION = 40, 0.4  # a dark pen has less of either
_HUE_REACH, _RED_REACH = 16, 13  # in OpenCV's half degrees; red lies at 177
_SMALLEST_SEAL = {True: 1 / 30, False: 1 / 14}  # of that side; a blue 回 is no seal
_LONGEST_SEAL, _NARROWEST_SEAL, _SOLID = 3.5, 16, 0.8  # length over width; pixels; of its area
_RIM, _SMALL_RIM = 0.62, 0.85  # the share that is printed; a small seal could be a character
_TEACHERS_SHARE = (0.004, 0.35)  # of all writing; with more, red is the writer's own
_PEN = 110  # of 255; a paler red is a watermark's, or the paper's
_PRINTED = 0.155  # of its edges, within 3°; most hands have under 0.1
_UNMIXED_AT_ONCE = 2_000_000  # pixels, which take 50 bytes each

Mask = NDArray[np.bool_]


class Layer(NamedTuple):
    """Ink that is not the page's own."""

    role: Role
    outline: Points
    image: Gray
    """That ink alone, on a white page."""


def separate_colours(page: PageImage) -> tuple[PageImage, list[Layer]]:
    step = 1 + max(page.shape) // _GLANCE
    if page.ndim == 2 or min(page.shape[:2]) < 16 * step:
        return page, []
    if _hues(_darkness(np.ascontiguousarray(page[::step, ::step])))[1].sum() < 12:
        return page, []
    scale, layers = min(1.0, _SURVEY / max(page.shape)), []
    darkness = _darkness(np.asarray(cv2.resize(page, None, None, scale, scale, cv2.INTER_AREA)))
    hues, is_coloured = _hues(darkness)
    deepest = _channels(darkness)[1]
    is_ink = deepest > max(_CHROMA, 0.4 * shades_at(deepest, 0.998)[0])
    for hue in _main_hues(hues[is_coloured]):
        own = is_coloured & (_apart(hues, hue) <= _HUE_REACH)
        rest = is_ink & ~_grown(own, 3)
        is_red, seals = _apart(np.array(hue), 177) <= _RED_REACH, np.zeros_like(own)
        found: list[tuple[Role, Points, Mask]] = []
        for rim in _seals(own, rest, bool(is_red)):
            seals |= (area := _grown(_filled(rim, own.shape), 7))
            found.append(("seal", rim, area))
        if (own & ~seals).sum() > 2 * rest.sum():  # the page is written in this colour
            continue
        if is_red and (marks := _corrections(deepest, own & ~seals, rest)) is not None:
            found.append(("correction", _hull(marks), _grown(marks, max(own.shape) // 40)))
        for role, rim, area in found:
            page, image = _unmixed(page, np.median(darkness[own & area], axis=0), area)
            layers.append(Layer(role, (rim + 0.5) / scale, image))
    return page, layers


def is_printed(darkness: Gray) -> bool:
    """Many edges of print run just one way or at right angles to it, and a hand's run every way."""
    is_ink = (darkness > darkness.max() // 2).view(np.uint8)
    sides = np.sort(cv2.connectedComponentsWithStats(is_ink)[2][1:, 2:4].min(axis=1))
    if not len(sides):
        return False
    size = sides[np.searchsorted(sides.cumsum(), 0.75 * sides.sum())]
    smooth = cv2.GaussianBlur(darkness.astype(np.float32), (0, 0), max(0.7, size / 28))
    xs, ys = (cv2.Scharr(smooth, cv2.CV_32F, *own) for own in ((1, 0), (0, 1)))
    weights = xs * xs + ys * ys
    is_edge = weights > 0.1 * weights.max()
    degrees = np.degrees(np.arctan2(ys[is_edge], xs[is_edge])).round().astype(int) % 90
    shares = np.bincount(degrees, weights[is_edge], 90) / max(1, weights[is_edge].sum())
    return bool(np.max(sum(np.roll(shares, by) for by in range(3))) > _PRINTED)


def _darkness(page: PageImage) -> PageImage:
    return darkness_of(page, _BROADEST_INK * max(page.shape))


def _channels(darkness: PageImage) -> tuple[Gray, Gray]:
    """Each pixel's least and greatest."""
    red, green, blue = map(np.asarray, cv2.split(darkness))
    return np.minimum(np.minimum(red, green), blue), np.maximum(np.maximum(red, green), blue)


def _hues(darkness: PageImage) -> tuple[Gray, Mask]:
    least, most = _channels(darkness)
    is_coloured = (most - least > _CHROMA) & (most - least > _SATURATION * most)
    return np.asarray(cv2.cvtColor(255 - darkness, cv2.COLOR_RGB2HSV), np.uint8)[
        ..., 0
    ], is_coloured


def _apart(hues: Gray, hue: int) -> NDArray[np.int16]:
    return np.asarray(np.abs((hues.astype(np.int16) - hue + 90) % 180 - 90))


def _main_hues(hues: Gray) -> Iterator[int]:
    for _ in range(3):
        if len(hues) > 100:
            counts = np.bincount(hues, minlength=180)
            yield (hue := int(np.argmax(sum(np.roll(counts, by) for by in range(-4, 5)))))
            hues = hues[_apart(hues, hue) > 1.5 * _HUE_REACH]


def _grown(mask: Mask, side: int) -> Mask:
    return np.asarray(cv2.dilate(mask.view(np.uint8), np.ones((side, side), np.uint8)) > 0)


def _hull(mask: Mask) -> Points:
    return np.asarray(cv2.convexHull(np.argwhere(mask)[:, ::-1].astype(np.int32))[:, 0], float)


def _filled(rim: Points, shape: tuple[int, ...]) -> Mask:
    return np.asarray(cv2.fillPoly(np.zeros(shape, np.uint8), [rim.astype(np.int32)], (1,)) > 0)


def _seals(own: Mask, rest: Mask, is_red: bool) -> Iterator[Points]:
    """A seal is a ring or a frame, with more of its colour inside."""
    longer = max(own.shape)
    joined = _grown(own, 1 + longer // 70).view(np.uint8)  # writing and wear break its rim
    for contour in cv2.findContours(joined, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]:
        left, top, width, height = cv2.boundingRect(contour)
        if not _SMALLEST_SEAL[is_red] * longer < max(width, height) - longer / 70 < 0.6 * longer:
            continue
        ink = own[top : top + height, left : left + width]
        ink = ink & _filled(np.array(contour[:, 0] - (left, top), float), ink.shape)
        rim = _hull(ink)
        narrow, wide = sorted(cv2.minAreaRect(rim.astype(np.float32))[1])
        xs, ys = along(np.vstack([rim, rim[:1]]), np.linspace(0, 1, 200)).round().astype(int).T
        if narrow < _NARROWEST_SEAL or ink.sum() > _SOLID * cv2.contourArea(rim.astype(np.float32)):
            continue
        printed = _grown(ink, 3 + 2 * int(narrow / 150))[ys, xs].mean()
        if wide > _LONGEST_SEAL * narrow or printed < (
            _RIM if narrow > longer / 12 else _SMALL_RIM
        ):
            continue
        inside = ink & ~_grown(~_filled(rim, ink.shape), 3 + int(narrow / 8))
        crossed = ink | _grown(rest[top : top + height, left : left + width], 3)
        # In a table of coloured rules, nothing is left without them.
        rules = find_rules(255 * (~crossed).view(np.uint8), narrow / 3)
        unruled = erase_rules(inside.view(np.uint8), *rules) > 0
        if unruled.sum() > max(0.15 * ink.sum(), 0.3 * inside.sum()):
            yield rim + np.array([left, top])


def _corrections(darkness: Gray, red: Mask, rest: Mask) -> Mask | None:
    """Some red handwriting, on a page that has more of another ink. Red rules and print stay."""
    if red.sum() <= _TEACHERS_SHARE[0] * rest.sum() or np.percentile(darkness[red], 90) < _PEN:
        return None
    size, inks = max(red.shape) / 20, []
    for mask in (red, rest):
        own = darkness * _grown(mask, 3)
        inks.append(erase_rules(own, *find_rules(255 - own, size)))
    # What is broader than a stroke is a highlighter's or a picture's.
    marks = (inks[0] > 0) & red & ~_grown(~_grown(~red, 3 + int(size / 2.5)), 5 + int(size / 2))
    share = marks.sum() / max(1, marks.sum() + ((inks[1] > 0) & rest).sum())
    is_teachers = _TEACHERS_SHARE[0] < share < _TEACHERS_SHARE[1] and marks.sum() > 0.1 * red.sum()
    if not is_teachers or is_printed(inks[0]):
        return None
    # Blurred print passes for a hand, but a letterhead stands in the middle, above the writing.
    (ys, xs), (own_ys, own_xs) = np.nonzero(marks), np.nonzero((inks[1] > 0) & rest)
    left, right = np.percentile(own_xs, [1, 99])
    is_centred = abs(xs.min() + xs.max() - left - right) < 0.3 * (right - left)
    return None if is_centred and np.percentile(ys, 95) < np.percentile(own_ys, 3) else marks


def _unmixed(page: PageImage, colour: Points, area: Mask) -> tuple[PageImage, Gray]:
    """The page without that colour in the area, and the colour alone.

    Ink of a colour hardly shows in one channel, in which other ink still does.
    """
    whole = cv2.resize(area.view(np.uint8), page.shape[1::-1], interpolation=cv2.INTER_NEAREST)
    left, top, width, height = cv2.boundingRect(whole)
    box, size = np.s_[top : top + height, left : left + width], _BROADEST_INK * max(page.shape)
    paper, clean, alone = (
        paper_of_page(page[box], size),
        page.copy(),
        np.full(whole.shape, 255, np.uint8),
    )
    lightest, deepest = int(colour.argmin()), int(colour.argmax())

    def parted(rows: slice) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
        """In some rows of the box, the amount of the colour, and the darkness that is left over."""
        shades, light = page[box][rows], paper[rows]
        darkness = 1 - np.minimum(shades, light) / light.clip(1).astype(np.float32)
        chroma = (darkness[..., deepest] - darkness[..., lightest]).clip(0) * (whole[box][rows] > 0)
        amount = chroma / np.float32(np.ptp(colour) / 255)
        left_over = darkness[..., lightest] - amount * np.float32(colour[lightest] / 255)
        return amount, left_over.clip(0)

    # JPEG blurs colour, which leaves a grey core in each stroke.
    amount, left_over = parted(np.s_[:: 1 + width * height // _UNMIXED_AT_ONCE])
    core = min(0.35, 1.3 * float(np.percentile(left_over[amount >= 0.6 * amount.max()], 75)))
    for first in range(0, height, count := max(2, _UNMIXED_AT_ONCE // width)):
        amount, left_over = parted(rows := np.s_[first : first + count])
        left_over = ((left_over - core) / (1 - core)).clip(0)
        is_touched = _grown(amount > 0.12, 3)
        clean[box][rows][is_touched] = paper[rows][is_touched] * (1 - left_over[is_touched, None])
        alone[box][rows] = 255 * (1 - (amount / 1.2).clip(0, 1))
    return clean, alone
