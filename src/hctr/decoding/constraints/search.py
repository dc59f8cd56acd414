"""CTC prefix beam search for the likeliest texts that an automaton takes."""

import math
import unicodedata
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from heapq import nlargest
from typing import NamedTuple

from hctr.alphabet import BLANK, Alphabet, fold_character
from hctr.decoding.constraints.constraint import Automaton
from hctr.decoding.lattice import Lattice

_FLOOR = 1e-7  # the probability of what the lattice lacks
_LEAST_SHARE = 1e-8  # of the best prefix's score, below which one is dropped
_MOST_GUESSES = 40  # branches that are tried where none is in the lattice
# How much likelier, as a logarithm, something else may be in a frame. Thousands of Chinese
# characters share what doubt there is, but few digits do, and the blank is never quite ruled out.
_LIMIT, _ASCII_LIMIT, _LEFT_OUT_LIMIT = 9.0, 4.0, 3.0
_NOTHING = ""
_MARKS = "P", "Z", "Sc"  # punctuation, spaces and currency signs
_TO_FULL_WIDTH = 0xFEE0
_SAME_SHAPE = {"×": "X", "—": "-", "一": "-", "。": ".", "·": "."}


class Step(NamedTuple):
    character: str
    frame: int
    probability: float
    before: "Step | None"


class Found(NamedTuple):
    text: str
    score: float
    """The natural logarithm of its probability."""
    misfit: float
    """Where it fits the ink worst: 0 if it is the likeliest there, and over 1 if it is not what
    was written."""
    last: Step | None

    @property
    def steps(self) -> list[Step]:
        steps, step = [], self.last
        while step:
            steps.append(step)
            step = step.before
        return steps[::-1]


@dataclass(slots=True)
class _Prefix:
    ends_blank: float
    ends_label: float
    state: Hashable
    last: Step | None
    """Of the path that brought the most."""
    largest: float


class _Frame(NamedTuple):
    characters: dict[str, float]
    """The likeliest first."""
    blank: float
    best: float
    """The probability of what is likeliest, whether or not it is allowed."""


class Search:
    def __init__(self, automaton: Automaton, alphabet: Alphabet) -> None:
        self._automaton, self._alphabet = automaton, alphabet
        self._spellings: dict[int, str | None] = {BLANK: _NOTHING}
        self._has_spaces = automaton.has(" ")

    def spelling(self, label: int) -> str | None:
        """A class as the automaton knows it. A mark that it never has is nothing, as a blank is."""
        if label not in self._spellings:
            character = self._alphabet.characters[label - 1]
            narrow = " " if character.isspace() else fold_character(character)
            wide = chr(ord(narrow) + _TO_FULL_WIDTH) if "!" <= narrow <= "~" else narrow
            twins = character, narrow, wide, narrow.swapcase()[0], _SAME_SHAPE.get(narrow, narrow)
            is_mark = unicodedata.category(narrow).startswith(_MARKS) or narrow in "=~^`"
            own = next(filter(self._automaton.has, twins), _NOTHING if is_mark else None)
            self._spellings[label] = own
        return self._spellings[label]

    def find(self, lattice: Lattice, width: int, reads_spaces: bool) -> list[Found]:
        """The likeliest first. The work is bounded by frames × `width` × a frame's candidates."""
        frames = list(self._frames(lattice, reads_spaces))
        beam, scale = {"": _Prefix(1.0, 0.0, self._automaton.start, None, 1.0)}, 0.0
        for number, frame in enumerate(frames):
            beam = self._extended(beam, number, frame, width)
            if number + 1 < len(frames):
                beam, best = _pruned(beam, width)
                scale += math.log(best)
        ends = [
            (score, text, own.last)
            for text, own in beam.items()
            if self._automaton.is_final(own.state) and not text.endswith(" ")
            if (score := own.ends_blank + own.ends_label)
        ]
        return [
            Found(text, scale + math.log(score), _misfit(last, frames), last)
            for score, text, last in nlargest(width, ends, key=lambda end: end[0])
        ]

    def _frames(self, lattice: Lattice, reads_spaces: bool) -> Iterator[_Frame]:
        known = self._spellings
        for candidates in lattice.deepest_candidates():
            merged, best = dict[str, float](), 0.0
            for label, probability in candidates:
                if (own := known[label] if label in known else self.spelling(label)) is None:
                    best = best or probability
                else:
                    merged[own] = merged.get(own, 0.0) + probability
            # A gap may always be no space, and is none if the free reading has none.
            gap = merged.get(" ", 0.0) / 2 if reads_spaces else merged.pop(" ", 0.0)
            best = max(best, *merged.values(), gap, _FLOOR)
            blank = max(merged.pop(_NOTHING, 0.0) + gap, _FLOOR)
            yield _Frame(dict(sorted(merged.items(), key=lambda own: -own[1])), blank, best)

    def _extended(
        self, beam: dict[str, _Prefix], number: int, frame: _Frame, width: int
    ) -> dict[str, _Prefix]:
        following = {}
        for text, old in beam.items():
            last, repeated = old.last, 0.0
            if last and (again := frame.characters.get(last.character)):
                repeated = old.ends_label * again
                if again > last.probability and repeated > old.ends_blank * frame.blank:
                    last = Step(last.character, number, again, last.before)
            stays = (old.ends_blank + old.ends_label) * frame.blank
            following[text] = _Prefix(stays, repeated, old.state, last, stays + repeated)
        scores = [own.largest for own in following.values()]
        floor = max(_LEAST_SHARE * max(scores), min(scores) / 10 if len(scores) >= width else 0)
        for text, old in beam.items():
            total = old.ends_blank + old.ends_label
            for added, probability, state in self._moves(old.state, frame, floor / total):
                score = (old.ends_blank if added == text[-1:] else total) * probability
                if score <= floor or not (text or added[0] != " ") or text[-1:] == added[0] == " ":
                    continue
                before = Step(" ", number, 1.0, old.last) if len(added) > 1 else old.last
                step = Step(added[-1], number, probability, before)
                if (known := following.get(longer := text + added)) is None:
                    following[longer] = _Prefix(0.0, score, state, step, score)
                    continue
                known.ends_label += score
                if score > known.largest:
                    known.last, known.largest = step, score
        return following

    def _moves(
        self, state: Hashable, frame: _Frame, least: float, gap: str = ""
    ) -> Iterator[tuple[str, float, Hashable]]:
        advance, branches = self._automaton.advance, self._automaton.branches(state)
        if branches is not None and len(branches) <= _MOST_GUESSES:
            # Where there is ink, a guess gets past a character that the network cannot read.
            guess = _FLOOR if frame.blank < 0.5 else 0.0
            for character, after in branches.items():
                if (probability := frame.characters.get(character, guess)) > least:
                    yield gap + character, probability, after
        else:
            for character, probability in frame.characters.items():
                if probability <= least:
                    break
                if (own := advance(state, character)) is not None:
                    yield gap + character, probability, own
        # A space that must be there need not be seen.
        if self._has_spaces and not gap and (spaced := advance(state, " ")) is not None:
            for move in self._moves(spaced, frame, least, " "):
                if move[0] != "  " and (branches or advance(state, move[0][1]) is None):
                    yield move


def _pruned(prefixes: dict[str, _Prefix], width: int) -> tuple[dict[str, _Prefix], float]:
    """Scaled so that the best, whose score it returns, has 1."""
    ranked = nlargest(width, [(own.ends_blank + own.ends_label, x) for x, own in prefixes.items()])
    best = ranked[0][0]
    kept = {text: prefixes[text] for score, text in ranked if score > _LEAST_SHARE * best}
    for own in kept.values():
        own.ends_blank /= best
        own.ends_label /= best
    return kept, best


def _misfit(last: Step | None, frames: list[_Frame]) -> float:
    """A character has the frames around its own in which it is likelier than the blank."""
    taken, limits = [0.0] * len(frames), [_LEFT_OUT_LIMIT] * len(frames)
    while last:
        limit = _ASCII_LIMIT if fold_character(last.character).isascii() else _LIMIT
        if last.character != " ":
            taken[last.frame], limits[last.frame] = last.probability, limit
        for side in range(last.frame + 1, len(frames)), range(last.frame - 1, -1, -1):
            for number in side:
                own = frames[number].characters.get(last.character, 0.0)
                if own <= max(frames[number].blank, taken[number]):
                    break
                taken[number], limits[number] = own, limit
        last = last.before
    rows = zip(frames, taken, limits, strict=True)
    return max(0, *(math.log(x.best / (own or x.blank)) / limit for x, own, limit in rows))
