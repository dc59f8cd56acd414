"""Erasing the rules, boxes and grids of paper, and keeping the strokes that cross them."""

import math
from itertools import compress
from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from hctr.imaging.paper import Shades
from hctr.records import Gray

_FAINTEST = 0.12  # of the darkest ink's contrast
_SLENDER = 40  # a rule's length over its thickness, at least
_LINE_RULE, _PAGE_RULE = 3.0, 0.2  # the least length: in a line's heights, and of a page's side
_PAGE_PIECE, _LOWEST_COMB = 21, 32  # pixels
_NARROWEST_BOX = 1.6  # width over height; a squarer one may be 口


class _Run(NamedTuple):
    """A chain of straight pieces. It may slope and bend, as a photographed rule does."""

    left: int
    top: int
    pixels: NDArray[np.bool_]
    thickness: float
    darkness: float
    is_even: bool
    """Unlike the strokes of printed characters that happen to line up."""

    @property
    def is_rule(self) -> bool:
        return self.is_even and self.length >= _SLENDER * self.thickness

    @property
    def length(self) -> int:
        return int(self.pixels.shape[1])

    @property
    def place(self) -> int:
        """Its row, halfway along."""
        return self.top + int(self.pixels[:, self.length // 2].argmax())

    @property
    def area(self) -> tuple[slice, slice]:
        return np.s_[self.top : self.top + len(self.pixels), self.left : self.left + self.length]


def erase_line_rules(shades: Shades) -> Gray:
    """The same array if it has none."""
    line = shades.image
    height, width = line.shape
    paper, ink, faintest = _ink_of(shades)
    piece = int(np.clip(0.3 * height, 9, 31)) | 1
    is_short = 0.85 * width < _LINE_RULE * height
    least = 0.7 * width if is_short else max(_LINE_RULE * height, 0.4 * width)
    runs = _runs(ink, faintest, piece, least)
    rules = [run for run in runs if run.thickness <= max(2, 0.12 * height) and run.is_rule]
    if rules:
        holds = (on_rule := _near_rules(rules, ink.shape)).copy()
        holds[:, :2] = holds[:, -2:] = 1  # a wall ends on a rule or at the edge
        uprights = _runs(_turned(ink), faintest, piece, max(piece, 0.35 * height), holds)
    elif height >= _LOWEST_COMB and (ink.min(axis=0) > faintest).sum() >= 4:
        on_rule = np.zeros((width, height), np.uint8)
        uprights = _runs(_turned(ink), faintest, piece, height)
    else:
        return line
    walls = _walls(uprights, rules, on_rule)
    is_box = len(walls) >= 2 and width >= _NARROWEST_BOX * height
    # A stroke can span a short line. A rule shows itself by its box, its likes or its place.
    is_paper = len(rules) > 2 and all(rule.length == width for rule in rules)
    is_underline = width > 2.2 * height and all(
        rule.place > 0.6 * height and rule.thickness <= 0.04 * height for rule in rules
    )
    if is_short and not (is_box or is_paper or is_underline):
        return line
    return _erased(line, paper, ink, rules, walls)


def erase_page_rules(page: Gray) -> Gray:
    paper, ink, faintest = _ink_of(Shades(page))
    least = max(_PAGE_RULE * min(page.shape), 6 * _PAGE_PIECE)
    rules = [run for run in _runs(ink, faintest, _PAGE_PIECE, least) if run.is_rule]
    uprights = _runs(_turned(ink), faintest, _PAGE_PIECE, _PAGE_PIECE if rules else least)
    walls = [run for run in uprights if run.length >= least and run.is_rule]
    if len(walls) < 4:  # on squared paper, a short upright between two rules is a stroke
        short = [run for run in uprights if run.length < least]
        walls += _walls(short, rules, _near_rules(rules, ink.shape)) if short else []
    return _erased(page, paper, ink, rules, walls)


def _turned(image: Gray) -> Gray:
    return np.asarray(cv2.transpose(image))


def _ink_of(shades: Shades) -> tuple[int, Gray, float]:
    """The paper's shade, each pixel's contrast with it, and the least that is not grain."""
    darkest, paper, grain = shades.at(0.001, 0.6, 0.98)
    faintest = max(4, _FAINTEST * (paper - darkest), 0.8 * (grain - paper))
    ink = cv2.subtract(np.full_like(shades.image, paper), shades.image)
    return paper, np.asarray(ink), faintest


def _runs(
    ink: Gray, faintest: float, piece: int, least_length: float, holds: Gray | None = None
) -> list[_Run]:
    """With `holds`, only those whose ends both lie on it."""
    is_ink = (ink > int(faintest)).view(np.uint8)
    thickened = cv2.dilate(is_ink, np.ones((2, 1), np.uint8))  # a sloping hairline has steps
    straight = cv2.morphologyEx(thickened, cv2.MORPH_OPEN, np.ones((1, piece), np.uint8))
    if b"\1" * math.ceil(least_length) not in straight.max(axis=0).tobytes():  # saves labelling
        return []
    _, labels, stats, _ = cv2.connectedComponentsWithStats(straight)
    runs = []
    for number in np.flatnonzero(stats[1:, 2] >= least_length) + 1:
        left, top, width, height, _ = stats[number].tolist()
        area = np.s_[top : top + height, left : left + width]
        if holds is None or (holds[area][:, 0].any() and holds[area][:, -1].any()):
            runs.append(_measured(left, top, ink[area] * (labels[area] == number)))
    return runs


def _measured(left: int, top: int, ink: Gray) -> _Run:
    """Strokes that lie on a rule make it thicker and darker, so its lesser columns describe it."""
    rows, columns, usual = np.arange(len(ink)), np.arange(ink.shape[1]), ink.shape[1] // 3
    darkest, mass = ink.max(axis=0), ink.sum(axis=0, dtype=np.int64)
    core, reach = (ink > darkest // 2).sum(axis=0), (ink > 0).sum(axis=0)
    thickness, darkness, extent = np.sort([core, darkest, reach])[:, usual].tolist()
    least_mass, usual_mass = np.sort(mass)[[usual // 10, usual]]
    is_bare = (reach <= extent + 1) & (mass > 0)
    if not is_bare.any():
        return _Run(left, top, ink > 0, max(1, thickness), darkness, is_even=False)
    middle = np.interp(columns, columns[is_bare], (rows @ ink)[is_bare] / mass[is_bare])
    pixels = np.where(reach <= extent, ink > 0, np.abs(rows[:, None] - middle) <= extent / 2)
    return _Run(left, top, pixels, max(1, thickness), darkness, least_mass >= 0.4 * usual_mass)


def _walls(uprights: list[_Run], rules: list[_Run], on_rule: Gray) -> list[_Run]:
    """Of runs in the transposed image: the sides of boxes and cells, and margin lines."""
    if not uprights:
        return []
    shape = on_rule.shape[::-1]
    thickest = max((rule.thickness + 1 for rule in rules), default=max(2, 0.05 * shape[0]))
    rule_ends = np.array([end for rule in rules for end in (rule.left, rule.left + rule.length)])
    walls, anchored = [], []
    for run in (run for run in uprights if run.thickness <= thickest):
        ends = run.left, run.left + run.length - 1
        are_ruled = [bool(on_rule[run.area[0], end].any()) for end in ends]
        are_at_edge = [ends[0] <= 1, ends[1] >= shape[0] - 2]
        is_straight = run.is_even and len(run.pixels) <= run.thickness + 4 + 0.04 * run.length
        is_straight &= all(run.darkness <= 1.5 * rule.darkness for rule in rules)
        is_side = all(are_ruled) and np.abs(rule_ends - run.place).min() <= 2 * thickest + 2
        if is_side or (is_straight and all(are_at_edge) and len(rules) > 1):
            walls.append(run)
        if all(map(max, are_ruled, are_at_edge)):
            anchored.append(run)
    while anchored:  # row by row
        first = anchored[0]
        is_beside = [abs(run.left - first.left) < first.length / 2 for run in anchored]
        walls += _in_step(list(compress(anchored, is_beside)), rules, shape[1])
        anchored = [run for run, taken in zip(anchored, is_beside, strict=True) if not taken]
    return walls


def _in_step(row: list[_Run], rules: list[_Run], width: int) -> list[_Run]:
    """The walls of a row of cells. A stroke can reach from rule to rule too, but out of step."""
    places = np.array([run.place for run in row])
    if len(row) < 4:
        return []
    pitch = max(np.median(np.diff(np.sort(places))), 0.3 * row[0].length)
    cells = np.abs(places - places[:, None]) / pitch
    in_step = ((np.abs(cells - cells.round()) < 0.06) & (cells > 0.5) & (cells < 2.5)).any(axis=1)
    span = max((rule.length for rule in rules), default=width)
    is_row = in_step.sum() > 0.6 * span / pitch and in_step.mean() > 0.6
    return list(compress(row, in_step)) if is_row else []


def _near_rules(runs: list[_Run], shape: tuple[int, ...]) -> NDArray[np.uint8]:
    """Transposed."""
    mask = np.zeros(shape, np.uint8)
    for run in runs:
        mask[run.area] |= run.pixels
    return np.asarray(cv2.dilate(mask, np.ones((5, 5), np.uint8)), np.uint8).T


def _erased(image: Gray, paper: int, ink: Gray, rules: list[_Run], walls: list[_Run]) -> Gray:
    if not (rules or walls):
        return image
    kept = _without(ink, rules)
    kept = _turned(_without(_turned(kept), walls)) if walls else kept
    return np.asarray(np.where(kept < ink, np.uint8(paper) - kept, image))


def _without(ink: Gray, runs: list[_Run]) -> Gray:
    """A rule's pixels fade from the ink above it to that below, unless they are darker than it."""
    ink = np.pad(ink, ((1, 1), (0, 0)))
    for run in runs:
        rows, columns = np.nonzero(run.pixels)
        first, count = run.pixels.argmax(axis=0)[columns], run.pixels.sum(axis=0)[columns]
        area = ink[run.top : run.top + len(run.pixels) + 2, run.area[1]]
        above, own, below = (area[at, columns] for at in (first, rows + 1, first + count + 1))
        share = ((rows - first + 1) / (count + 1)).clip(0, 1)
        # The 60th percentile, which np.percentile takes many times as long to find.
        peaks = np.sort((area[1:-1] * run.pixels).max(axis=0), kind="stable")
        darkest = 1.05 * np.interp(0.6 * (len(peaks) - 1), np.arange(len(peaks)), peaks) + 10
        is_rule = (own <= darkest) | (np.maximum(above, below) < run.darkness / 2)
        is_rule &= own <= 1.5 * darkest
        faded = np.minimum(own, above * (1 - share) + below * share)
        area[rows + 1, columns] = np.where(is_rule, faded, own)
    return ink[1:-1]
