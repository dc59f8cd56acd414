"""Forced alignment of a page's plain transcription to the lines that were read on it.

One path of edits runs through all the readings. Between two lines it may jump to any place in the
text, and it may pass over a line. A forward and a backward pass give the cost of every place at
which a line could start or end, and a line is kept only if no rival place comes close.
"""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from rapidfuzz.distance import Levenshtein

from hctr.alphabet import fold_character, is_cjk, normalize_text
from hctr.records import Reading

# Costs, in tenths of a misread character.
_MISREAD, _OTHER_KIND = 10, 18  # a mark is seldom read for a character, or the reverse
_OTHER_MARK = 4
_UNREAD, _UNREAD_MARK = 14, 8
_EXTRA, _EXTRA_MARK = 12, 8
_PASSED_OVER = 7  # for each character of a line that the text leaves out
_JUMP = 22
_AT_BREAK, _AT_SPACE, _STRANDED_MARK = -10, -3, 3  # for each of the two lines that meet there
_MARGIN = 6  # by which the best start or end must beat every rival

_TRUE_BREAKS = 0.75  # the share of the text's breaks at which lines end, if they are the page's
_MOST_ERRORS, _MOST_ERRORS_LOOSE = 0.45, 0.12  # loose: no break or neighbour holds an end
_SHORTEST_ALONE = 4  # characters; fewer can occur anywhere
_LONGEST_SLIP = 2  # unread or extra characters in a row
_CLEAR, _MOST_CLEAR = 0.98, 1  # one line in 15 has so confident an error, and hardly any has two
_LEAST_SHARED = 0.2  # of the page or of the text, whichever is shorter

_ALIKE = {",": "、。.;", '"': "“”‘’'「」『』", "-": "—–―−", "[": "【〔", "]": "】〕"}
_SAME_MARKS = {ord(mark): usual for usual, marks in _ALIKE.items() for mark in marks}
_Costs = NDArray[np.int32]


class Doubt(StrEnum):
    """Why a line has no label."""

    UNREAD = "nothing could be read in it"
    NOT_IN_TEXT = "the text does not have it"
    DIFFERS = "it differs too much from the text"
    UNSURE_END = "it is not sure where in the text it starts or ends"
    TAKEN = "another line matches the same text better"
    OTHER_PAGE = "the text belongs to another page"


@dataclass(frozen=True)
class Alignment:
    labels: tuple[str | None, ...]
    """For each line its true text, or None."""
    doubts: tuple[Doubt | None, ...]
    """For each line why it has no label, or None."""
    unused: tuple[str, ...]
    """The stretches of the transcription that are in no label."""
    is_other_page: bool = False


class _Place(NamedTuple):
    start: int
    end: int
    is_sure: bool


def align(readings: Sequence[Reading], transcription: str) -> Alignment:
    """`readings` are of a page's lines in reading order. The text's line breaks may be any."""
    text = "\n".join(normalize_text(row, False) for row in transcription.splitlines())
    offsets = [offset for offset, character in enumerate(text) if not character.isspace()]
    truth, lines = _key(text), [_key(reading.text) for reading in readings]
    gaps = ["\n", *(text[a + 1 : b] for a, b in pairwise(offsets)), "\n"][: len(truth) + 1]
    is_break = np.array(["\n" in gap for gap in gaps])
    cuts = _cut_costs(truth, gaps)
    places = _places(lines, truth, cuts)
    if _are_true_breaks(is_break, places, lines, truth):
        places = _places(lines, truth, np.where(is_break, _AT_BREAK, cuts).astype(np.int32))
    else:
        is_break[1:-1] = False

    doubts = _doubts(readings, places, truth, is_break)
    shared = sum(
        own.end - own.start
        for own, doubt in zip(places, doubts, strict=True)
        if own and doubt in (None, Doubt.UNSURE_END)
    )
    is_other_page = shared < _LEAST_SHARED * min(len(truth), sum(map(len, lines)))
    if is_other_page:
        doubts = [Doubt.OTHER_PAGE] * len(lines)

    def stretch(start: int, end: int) -> str:
        return _joined(text[offsets[start] : offsets[end - 1] + 1])

    kept = [None if doubt else own for own, doubt in zip(places, doubts, strict=True)]
    is_free = bytearray(b"\1" * len(truth))
    for start, end, _ in filter(None, kept):
        is_free[start:end] = bytes(end - start)
    return Alignment(
        tuple(stretch(own.start, own.end) if own else None for own in kept),
        tuple(doubts),
        tuple(stretch(*run.span()) for run in re.finditer(b"\1+", is_free)),
        is_other_page,
    )


def _joined(rows: str) -> str:
    """Chinese text is wrapped anywhere, even inside a number, and Latin text at a space."""
    if any(map(is_cjk, rows)):
        return re.sub(r"(?<=[A-Za-z])\n+(?=[A-Za-z])", " ", rows).replace("\n", "")
    return " ".join(rows.split())


def _key(text: str) -> str:
    """Without spaces, and with one form for what looks alike on paper. Keeps the length."""
    folded = (fold_character(own).lower()[0] for own in text if not own.isspace())
    return "".join(folded).translate(_SAME_MARKS)


def _is_mark(character: str) -> bool:
    return unicodedata.category(character)[0] == "P"


def _cut_costs(truth: str, gaps: Sequence[str]) -> _Costs:
    """For a line to start or end before each character. Writers seldom start with a comma."""
    return np.array(
        [
            _STRANDED_MARK if after in ",!?:)》" else _AT_SPACE * (gap == " ")
            for after, gap in zip(truth + " ", gaps, strict=True)
        ],
        np.int32,
    )


def _places(lines: Sequence[str], truth: str, cuts: _Costs) -> list[_Place | None]:
    """Each line's stretch of the text, or None if it is passed over."""
    before, to_end = _forward(lines, truth, cuts)
    after, to_start = _forward([line[::-1] for line in lines[::-1]], truth[::-1], cuts[::-1])
    places: list[_Place | None] = []
    for number, line in enumerate(lines):
        ends = to_end[number] + after[-2 - number][::-1]
        starts = before[number] + to_start[-1 - number][::-1]
        passed = (before[number] + after[-2 - number][::-1]).min() + _PASSED_OVER * len(line)
        start, end = int(starts.argmin()), int(ends.argmin())
        if not line or passed <= ends[end] or start >= end:
            places.append(None)
            continue
        label, bound = truth[start:end], ends[end] + _MARGIN
        # A rival place with the same text gives the same label.
        is_sure = all(truth.startswith(label, x) for x in np.flatnonzero(starts < bound))
        is_sure &= all(truth.endswith(label, 0, x) for x in np.flatnonzero(ends < bound))
        places.append(_Place(start, end, is_sure))
    return places


def _forward(lines: Sequence[str], truth: str, cuts: _Costs) -> tuple[list[_Costs], list[_Costs]]:
    """By place in the text: the least cost to be there before each line, and to end it there."""
    codes = np.array([ord(own) for own in truth], np.int32)
    is_mark = np.array([_is_mark(own) for own in truth], bool)
    unread = np.append(0, np.where(is_mark, _UNREAD_MARK, _UNREAD)).cumsum().astype(np.int32)
    misread = {
        False: np.where(is_mark, _OTHER_KIND, _MISREAD).astype(np.int32),
        True: np.where(is_mark, _OTHER_MARK, _OTHER_KIND).astype(np.int32),
    }
    before, to_end = [np.full(len(truth) + 1, _JUMP, np.int32)], []
    before[0][0] = 0
    for line in lines:
        costs = np.minimum.accumulate(before[-1] + cuts - unread) + unread
        for character in line:
            mark = _is_mark(character)
            diagonal = costs[:-1] + misread[mark] * (codes != ord(character))
            costs += _EXTRA_MARK if mark else _EXTRA
            np.minimum(costs[1:], diagonal, out=costs[1:])
            costs = np.minimum.accumulate(costs - unread) + unread
        to_end.append(costs + cuts)
        passed = before[-1] + _PASSED_OVER * len(line)
        costs = np.minimum(to_end[-1], passed) if line else passed
        before.append(np.minimum(costs, costs.min() + _JUMP))
    return before, to_end


def _error_rate(line: str, label: str) -> float:
    return float(Levenshtein.normalized_distance(line, label))


def _are_true_breaks(
    is_break: NDArray[np.bool_], places: Sequence[_Place | None], lines: Sequence[str], truth: str
) -> bool:
    """Whether the page breaks its lines where the text does, if at other places too."""
    ends, crossed = set[int](), 0
    for own, line in zip(places, lines, strict=True):
        if own and _error_rate(line, truth[own.start : own.end]) <= _MOST_ERRORS:
            ends |= {own.start, own.end} - {0, len(truth)}
            crossed += int(is_break[own.start + 1 : own.end].sum())
    met = int(is_break[list(ends)].sum())
    return met > 0 and met >= _TRUE_BREAKS * (met + crossed)


def _doubts(
    readings: Sequence[Reading],
    places: Sequence[_Place | None],
    truth: str,
    is_break: NDArray[np.bool_],
) -> list[Doubt | None]:
    lines = [_key(reading.text) for reading in readings]
    rates = [
        _error_rate(line, truth[own.start : own.end]) if own else 1.0
        for line, own in zip(lines, places, strict=True)
    ]
    likely = [(own, x) for own, x in zip(places, rates, strict=True) if own and x <= _MOST_ERRORS]
    breaks = set(np.flatnonzero(is_break).tolist())
    starts = breaks | {own.end for own, _ in likely}
    ends = breaks | {own.start for own, _ in likely}

    def doubt(reading: Reading, line: str, own: _Place | None, rate: float) -> Doubt | None:
        if own is None:
            return Doubt.NOT_IN_TEXT if line else Doubt.UNREAD
        label, held = truth[own.start : own.end], (own.start in starts, own.end in ends)
        if not any(held) and (rate > _MOST_ERRORS_LOOSE or len(label) < _SHORTEST_ALONE):
            return Doubt.NOT_IN_TEXT
        slips, clear = _slips(line, label), _clear_differences(reading, line, label)
        if rate > _MOST_ERRORS or max(map(abs, slips)) > _LONGEST_SLIP or clear > _MOST_CLEAR:
            return Doubt.DIFFERS
        if any(x < rate and _overlap(own, other) > _LONGEST_SLIP for other, x in likely):
            return Doubt.TAKEN
        if slips[0] > 0 or slips[-1] > 0:  # the finder may have cut the character off
            return Doubt.UNSURE_END
        # An end that nothing holds must be read as typed, with nothing near that may be its own.
        near = range(1, _LONGEST_SLIP + 2)
        is_exact = rate <= _MOST_ERRORS_LOOSE
        is_clear_start = line[:2] == label[:2] and not any(own.start - x in starts for x in near)
        is_clear_end = line[-2:] == label[-2:] and not any(own.end + x in ends for x in near)
        is_sure = own.is_sure and (held[0] or (is_exact and is_clear_start))
        is_sure &= held[1] or (is_exact and is_clear_end and not _is_mark(truth[own.end]))
        return None if is_sure else Doubt.UNSURE_END

    return list(map(doubt, readings, lines, places, rates))


def _overlap(one: _Place, other: _Place) -> int:
    return min(one.end, other.end) - max(one.start, other.start)


def _slips(line: str, label: str) -> list[int]:
    """How many characters too few were read before, between and after the matches."""
    slips, read, typed = [], 0, 0
    for start, first, size in Levenshtein.editops(line, label).as_matching_blocks():
        parts = line[read:start], label[typed:first]
        one, other = (sum(not _is_mark(own) for own in part) for part in parts)
        slips.append(0 if len(parts[0]) == len(parts[1]) else other - one)
        read, typed = start + size, first + size
    return slips


def _clear_differences(reading: Reading, line: str, label: str) -> int:
    confidences = [own.confidence for own in reading.characters if not own.text.isspace()]
    places = {own.src_pos for own in Levenshtein.editops(line, label) if own.tag != "insert"}
    return sum(
        confidence >= _CLEAR and place in places and not _is_mark(character)
        for place, (character, confidence) in enumerate(zip(line, confidences, strict=False))
    )
