"""A line as a confusion network: for each character, and each gap between two, what it may be."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from hctr.alphabet import BLANK, Alphabet, fold_character
from hctr.decoding.lattice import Lattice, Peak

NOTHING = ""
_FLOOR = 1e-6  # for a blank too unlikely to be among a frame's candidates
_LEAST_RIVAL, _LEAST_IN_GAP = 1e-5, 1e-3
_LEAD = 2  # of what an n-gram chose against the ink, over what the ink prefers
_SPILL = 0.1  # a rival's probability in a character's frame, over that in the frame beside it

_Frames = list[dict[str, float]]


class Slot(NamedTuple):
    frame: int
    ink: dict[str, float]
    """The probability of each rival, and of `NOTHING`. Full-width ASCII counts as ASCII."""
    text: str = NOTHING
    peak: Peak | None = None
    """What the first pass read here. A gap has no peak, and a space has no text."""


def slots_of(lattice: Lattice, peaks: Sequence[Peak], alphabet: Alphabet) -> list[Slot]:
    """The lattice must have its candidates."""
    frames = [_folded(own, alphabet) for own in lattice.candidates]
    texts = [text_of(peak.label, alphabet) for peak in peaks]
    runs = _runs(frames, peaks, texts)
    slots = []
    for place in range(len(peaks) + 1):
        left = runs[place - 1][1] if place else 0
        right = runs[place][0] if place < len(peaks) else len(frames)
        ink = _one_character(_between(frames, left, right))
        if 1 - ink[NOTHING] > _LEAST_IN_GAP:
            frame = min(range(left, right), key=lambda own: frames[own][NOTHING])
            slots.append(Slot(frame, _led_by(NOTHING, ink)))
        if place < len(peaks):
            start, end = runs[place]
            following = runs[place + 1][0] if place + 1 < len(peaks) else len(frames)
            ink = _one_character(_around(frames, start, end, start > left, end < following))
            text, peak = texts[place], peaks[place]
            slots.append(Slot(peak.frame, _led_by(text, ink), text, peak))
    return slots


def text_of(label: int, alphabet: Alphabet) -> str:
    return NOTHING if label == BLANK else fold_character(alphabet.characters[label - 1]).strip()


def _folded(candidates: Sequence[tuple[int, float]], alphabet: Alphabet) -> dict[str, float]:
    frame = {NOTHING: _FLOOR}
    for label, probability in candidates:
        text = text_of(label, alphabet)
        frame[text] = frame.get(text, 0) + probability
    return frame


def _runs(frames: _Frames, peaks: Sequence[Peak], texts: list[str]) -> list[tuple[int, int]]:
    """For each peak, the frames around it in which its character beats the blank."""
    runs: list[tuple[int, int]] = []
    for place, (peak, text) in enumerate(zip(peaks, texts, strict=True)):
        first = runs[-1][1] if runs else 0
        last = peaks[place + 1].frame if place + 1 < len(peaks) else len(frames)
        start, end = peak.frame, peak.frame + 1
        while text and start > first and likeliest(frames[start - 1]) == text:
            start -= 1
        while text and end < last and likeliest(frames[end]) == text:
            end += 1
        runs.append((start, end))
    return runs


def likeliest(rivals: Mapping[str, float]) -> str:
    return max(rivals, key=rivals.__getitem__)


def normalized(rivals: Mapping[str, float]) -> dict[str, float]:
    total = sum(rivals.values())
    return {text: own / total for text, own in rivals.items()}


def _led_by(text: str, ink: dict[str, float]) -> dict[str, float]:
    """So that the first pass stands until something speaks against it."""
    return ink if likeliest(ink) == text else normalized(ink | {text: _LEAD * max(ink.values())})


def _between(frames: _Frames, left: int, right: int) -> _Frames:
    """A gap's frames. What spills over from a character beside it is no second character."""
    gap = [dict(frame) for frame in frames[left:right]]
    for edge, outside in ((0, left - 1), (-1, right)):
        if gap and 0 <= outside < len(frames):
            for text, own in frames[outside].items():
                if text and own > _SPILL * gap[edge].get(text, 0):
                    gap[edge][NOTHING] += gap[edge].pop(text, 0)
    return gap


def _around(frames: _Frames, start: int, end: int, before: bool, after: bool) -> _Frames:
    """A character's frames, and what spills over from them into a gap `before` or `after`."""

    def spill(frame: dict[str, float], own: dict[str, float]) -> dict[str, float]:
        kept = {x: p for x, p in frame.items() if x and own.get(x, 0) > _SPILL * p}
        return kept | {NOTHING: max(_FLOOR, 1 - sum(kept.values()))}

    first = [spill(frames[start - 1], frames[start])] if before else []
    return [*first, *frames[start:end], *([spill(frames[end], frames[end - 1])] if after else [])]


def _one_character(frames: _Frames) -> dict[str, float]:
    """CTC's sum over the paths that give one character or none, as odds against all blanks."""
    odds, ending = defaultdict[str, float](float, {NOTHING: 1}), dict[str, float]()
    for frame in frames:
        blank = frame[NOTHING]
        ending = {x: (1 + ending.get(x, 0)) * own / blank for x, own in frame.items() if x}
        for text, own in ending.items():
            odds[text] += own
    total = sum(odds.values())
    return {x: own / total for x, own in odds.items() if own > _LEAST_RIVAL * total or not x}
