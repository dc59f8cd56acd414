"""The steps that judge a page's lines by how well they read."""

from dataclasses import replace
from itertools import compress, islice

import numpy as np

from hctr.decoding.greedy import decode_greedy, evidence
from hctr.layout.bands import writing_size
from hctr.layout.kernels import shared_area
from hctr.layout.order import order_of_bands
from hctr.layout.ridges import missed_share
from hctr.layout.turning import Turn
from hctr.reading.orientation import QUARTER, runs_down
from hctr.reading.page_state import DetectedLine, PageState

_SURE = 0.85  # evidence for each character, which is a mean probability of 0.925
_FAINT_BAND, _CLEAR_BAND = 0.5, 0.95  # the detector's scores, which a reading has to make up for
_LONGEST_MARK = 3  # characters; icons and blots are no longer
_LINE_COST = 0.2  # so that of two equal readings the less broken one wins
_POOR = 0.6  # evidence for each character
_TWO_LINES = 1.5  # times the usual height
_OVERLAP = 0.25  # of the smaller band; the margins of lines that keep apart share less
_MISSED = 0.02  # of the lines' area
_SPECK = 8  # pixels
_EQUALLY_LEGIBLE = 0.8  # as a grid is by rows and by columns
_BY_CHANCE = 0.15  # by which the same ink reads better when it is cut otherwise
_STEEPEST_SKEW = np.radians(15)
_SAMPLED, _HOPELESS = 5, 0.7  # one in so many of a rival's lines; its share of the page's evidence


def drop_marks(page: PageState) -> None:
    """And orders the rest anew, since a speck in a gutter hides the columns."""
    lines = {id(line.band): line for line in page.lines if not _is_mark(line)}
    strips, kept = iter(page.strips), []
    for place, count in page.places:
        if own := [lines[id(x.band)] for x in islice(strips, count) if id(x.band) in lines]:
            kept.append((place, own))
    if len(kept) < len(page.places):
        kept = [kept[index] for index in order_of_bands([place for place, _ in kept])]
    page.lines = [line for _, own in kept for line in own]


def second_opinion(page: PageState, needs_exact_cuts: bool = True) -> None:
    """A page in doubt gets the classical finder's lines, turned or not, if they read better."""
    if page.tables or _is_beyond_doubt(page.lines):  # the classical finder knows no cells
        return
    if not needs_exact_cuts and _is_only_hard_to_read(page):
        return
    # The classical finder levels a skewed page by itself, but a page may have been turned wrongly.
    is_turned = np.cos(page.upright.angle) < np.cos(_STEEPEST_SKEW)
    turns = [page.upright, replace(page.upright, angle=0, fan=0)][: 1 + is_turned]
    if not (rivals := [own for turn in turns if (own := _classical_rival(page, turn))]):
        return
    rival = max(rivals, key=lambda own: _evidence(own.lines))
    ours, theirs = _evidence(page.lines), _evidence(rival.lines)
    shared = {id(line.band) for line in rival.lines}
    at_stake = _evidence([line for line in page.lines if id(line.band) not in shared])
    is_better = theirs > max(0, ours + _BY_CHANCE * max(0, at_stake))
    columns = [x.image for x in page.strips if x.is_vertical]
    is_close = min(ours, theirs) > _EQUALLY_LEGIBLE * max(ours, theirs)
    if is_close and 2 * len(columns) > len(page.strips):
        is_better = not runs_down([strip.image for strip in rival.strips], columns, page.judge)
    if is_better:
        page.strips, page.lines, page.errors = rival.strips, rival.lines, rival.errors


def _is_only_hard_to_read(page: PageState) -> bool:
    """Whole, legible lines that leave no ink out. Another finder would find the same."""
    if page.is_crowded or not _is_beyond_doubt(page.lines, _POOR):
        return False
    bands = [line.band for line in page.lines]
    return not missed_share(page.image, bands, writing_size(bands), anywhere=True)


def _classical_rival(page: PageState, turn: Turn) -> PageState | None:
    """None if a sample of its lines shows that it loses. What both found is not read again."""
    found = page.classical_strips(turn)
    strips = [next((own for own in page.strips if own.matches(x)), x) for x in found]
    new = sorted((x for x in strips if not page.has_read(x)), key=lambda x: -x.band.length)
    if not new and len(strips) == len(page.strips):
        return None
    if len(new) > _SAMPLED:
        sample, _ = page.read(new[1::_SAMPLED])
        known, _ = page.read([x for x in strips if all(x is not own for own in new)])
        share = sum(x.band.length for x in sample) / sum(x.band.length for x in new)
        expected = _evidence(known) + _evidence(sample) / max(share, 0.01)
        if expected < _HOPELESS * _evidence(page.lines):
            return None
    lines, errors = page.read(strips)
    lines = [line for line in lines if not line.prediction.is_blank]
    return replace(page, strips=strips, lines=lines, errors=errors)


def is_crowded(page: PageState) -> bool:
    """Whether lines were found on top of each other, in shreds, two as one, or with holes."""
    if page.tables or not page.bands or legible_size(page) < _SPECK:
        return False
    size = writing_size(page.bands) / page.upright.scale
    bands = [line.band for line in page.lines]
    are_poor = list(map(_is_poor, page.lines))
    if any(x.length > 2 * x.height > 2 * _TWO_LINES * size for x in compress(bands, are_poor)):
        return True
    boxes, pairs = np.array([band.box for band in bands]).reshape(-1, 4), 0
    touch = ((boxes[:, None, :2] < boxes[:, 2:]) & (boxes[:, None, 2:] > boxes[:, :2])).all(axis=2)
    for pair in np.argwhere(np.triu(touch, 1)).tolist():
        small, large = sorted(pair, key=lambda own: bands[own].length * bands[own].height)
        share = shared_area(bands[small], bands[large]) / bands[small].length / bands[small].height
        is_shred = are_poor[small] and bands[small].height < size / _TWO_LINES**0.5
        pairs += share > (0 if is_shred else _OVERLAP)
    # Read as rows, a grid of columns would fill its holes, and win in the wrong order.
    return pairs > 1 + _is_beyond_doubt(page.lines) or (not page.runs_down and has_holes(page))


def has_holes(page: PageState) -> bool:
    """Whether writing lies among the lines, and in none. Those that were found may read well."""
    legible = [x.band for x in page.lines if _characters(x) > _LONGEST_MARK and not _is_poor(x)]
    if not legible:
        return False
    size = writing_size(legible)
    found = [x.band for x in page.strips if x.band.height > size / 2]  # icons too, but no specks
    return missed_share(page.image, found, size) > _MISSED


def legible_turn(page: PageState) -> Turn:
    """Shreds can make a level page seem skewed or slanted. The rows that read well know better."""
    rows = [line.band for line in page.lines if not (_is_poor(line) or line.is_vertical)]
    plain = replace(page.upright, angle=round(page.upright.angle / QUARTER) * QUARTER, fan=0)

    def rise(turn: Turn) -> float:
        return sum(float(np.ptp(turn.forward(x.middle[[0, -1]])[:, 1])) for x in rows)

    return min(page.upright, plain, key=rise)


def legible_size(page: PageState) -> float:
    """The writing's, on `turned`. Shreds and double lines would mislead, and read poorly."""
    bands = [line.band.moved(page.upright.forward) for line in page.lines if not _is_poor(line)]
    return writing_size(bands or page.bands)


def keep_better(page: PageState, rival: PageState) -> None:
    if _evidence(rival.lines) > max(0, _evidence(page.lines)):
        page.strips, page.lines, page.errors = rival.strips, rival.lines, rival.errors
        page.runs_down, page.upright, page.turned = rival.runs_down, rival.upright, rival.turned


def _characters(line: DetectedLine) -> int:
    return len(decode_greedy(line.prediction.lattice))


def _is_poor(line: DetectedLine) -> bool:
    return evidence(line.prediction.lattice) < _POOR * max(1, _characters(line))


def _evidence(lines: list[DetectedLine]) -> float:
    return sum(evidence(line.prediction.lattice) - _LINE_COST for line in lines)


def _is_mark(line: DetectedLine) -> bool:
    """An icon or a blot: the less sure the detector was, the surer its reading has to be."""
    band, own, characters = line.band, evidence(line.prediction.lattice), _characters(line)
    if band.score < _FAINT_BAND:
        return own < _SURE * max(2, characters)
    is_short = band.length < (_LONGEST_MARK + 1) * band.height
    return is_short and (not characters or (band.score < _CLEAR_BAND and own < characters / 2))


def _is_beyond_doubt(lines: list[DetectedLine], sure: float = _SURE) -> bool:
    """Whole lines, surely read. Columns and scattered characters may be rows that are set wide."""
    characters = sum(map(_characters, lines))
    in_rows = sum(n for x in lines if not x.is_vertical and (n := _characters(x)) > 2)
    return in_rows > 0.9 * characters and _evidence(lines) > sure * characters
