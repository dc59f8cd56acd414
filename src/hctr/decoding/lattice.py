"""What a network saw in one line, small enough to keep, and the reading that a path gives."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hctr.alphabet import BLANK, Alphabet, is_cjk
from hctr.records import Box, Character, Reading

BEAM_DEPTH, CONTEXT_DEPTH = (12, 1e-4), (20, 1e-5)
"""The most candidates of a frame, and their least probability. Context can make up for more."""
_CONSTRAINT_DEPTH = 100, 1e-6  # a list of choices can make up for still more
_SCORE_MARGIN = 14  # a class so far behind the best has under a millionth of its probability

Candidates = Sequence[Sequence[tuple[int, float]]]
"""For each frame, its likely classes and their probabilities, the likeliest first."""


class Peak(NamedTuple):
    """One character of a decoded path, at the frame where it is likeliest."""

    label: int
    frame: int
    probability: float
    ink: str | None = None
    """What the ink alone said in its place, if context changed that."""


def without_cjk_spaces(peaks: Sequence[Peak], alphabet: Alphabet) -> list[Peak]:
    """Wide gaps in Chinese writing are no spaces. Those between Latin words stay."""
    text, kept = alphabet.decode(peak.label for peak in peaks), []
    for place, peak in enumerate(peaks):
        if text[place].isspace():
            neighbours = text[:place].rstrip()[-1:] + text[place:].lstrip()[:1]
            if any(map(is_cjk, neighbours)):
                continue
        kept.append(peak)
    return kept


@dataclass(frozen=True)
class Lattice:
    labels: NDArray[np.intp]
    probabilities: NDArray[np.float32]
    """Of each frame's likeliest class."""
    candidates: Candidates
    blanks: NDArray[np.float32]
    """Each frame's probability of the blank."""
    squeeze: float = 1.0
    """The share of its width at which the line was read."""
    struck: tuple[slice, ...] = ()
    """The frames of what is crossed out, which are blank now."""
    unread: int = 0
    """The places that have ink for a character, and none."""
    votes: tuple["Lattice", ...] = ()
    """Further readings of the line."""
    places: Sequence[int] = ()
    """If a scorer made it from another lattice, the frame in that of each of its own."""
    deep: Candidates = ()
    """More candidates, for a constraint. Scorers keep to theirs, and so read as without one."""

    @classmethod
    def of(
        cls,
        classes: NDArray[np.float32],
        are_scores: bool = False,
        *,
        depth: tuple[int, float] | None,
        is_deep: bool = False,
    ) -> "Lattice":
        """Takes frames × classes: their probabilities, or their scores before the softmax."""
        if is_deep:
            own = cls.of(classes, are_scores, depth=_CONSTRAINT_DEPTH)
            return replace(own.trimmed(depth or BEAM_DEPTH), deep=own.candidates)
        labels = classes.argmax(axis=1)
        best = classes[np.arange(len(labels)), labels]
        blanks, (most, floor) = classes[:, BLANK].copy(), depth or BEAM_DEPTH
        if not (are_scores or depth):
            return cls(labels, best, [], blanks)
        least = best - _SCORE_MARGIN if are_scores else np.minimum(best, floor)
        frames, likely = np.divmod(np.flatnonzero(classes >= least[:, None]), classes.shape[1])
        values = classes[frames, likely]
        if are_scores:
            values, blanks = np.exp(values - best[frames]), np.exp(blanks - best)
            best = (1 / np.bincount(frames, values, len(labels))).astype(np.float32)
            values, blanks = values * best[frames], blanks * best
        if not depth:
            return cls(labels, best, [], blanks)
        order = np.lexsort((-values, frames))
        rank = np.arange(len(order)) - frames.searchsorted(frames)
        is_likely = (values[order] >= floor) | (rank == 0)
        order = order[is_likely & (rank < most)]
        # The garbage collector soon stops tracking tuples, and would scan lists again and again.
        pairs = tuple(zip(likely[order].tolist(), values[order].tolist(), strict=True))
        starts = frames[order].searchsorted(np.arange(len(labels) + 1)).tolist()
        return cls(labels, best, [pairs[start:end] for start, end in pairwise(starts)], blanks)

    @cached_property
    def best_path(self) -> tuple[Peak, ...]:
        """Many steps ask for it."""
        peaks, previous = list[Peak](), BLANK
        frames = zip(self.labels.tolist(), self.probabilities.tolist(), strict=True)
        for frame, (label, probability) in enumerate(frames):
            if label not in (BLANK, previous):
                peaks.append(Peak(label, frame, probability))
            elif label != BLANK and probability > peaks[-1].probability:
                peaks[-1] = Peak(label, frame, probability)
            previous = label
        return tuple(peaks)

    def trimmed(self, depth: tuple[int, float]) -> "Lattice":
        """As if it had been made with that lesser depth."""
        most, floor = depth
        kept = [(x[0], *(y for y in x[1:most] if y[1] >= floor)) for x in self.candidates]
        return replace(self, candidates=kept)

    def deepest_candidates(self) -> Candidates:
        """A lattice without any knows each frame's likeliest class and its blank."""
        columns = self.labels.tolist(), self.probabilities.tolist(), self.blanks.tolist()
        frames = list(self.deep or self.candidates) or [
            tuple(({label: best} | {BLANK: blank}).items())
            for label, best, blank in zip(*columns, strict=True)
        ]
        for struck in self.struck:
            frames[struck] = [((BLANK, 1.0),)] * len(frames[struck])
        return frames

    def reading(
        self, peaks: Sequence[Peak], alphabet: Alphabet, area: Box, frame_width: float
    ) -> Reading:
        """The frames lie side by side in `area` of the image, from its left edge."""
        kept: list[tuple[str, Peak]] = []
        for text, peak in zip(alphabet.decode(peak.label for peak in peaks), peaks, strict=True):
            text = " " if text.isspace() else text
            if text != " " or (kept and kept[-1][0] != " "):
                kept.append((text, peak))
        if kept and kept[-1][0] == " ":
            kept.pop()
        if not kept:
            return Reading("", 0.0)  # there is ink, and none of it could be read
        # CTC marks one frame of a character, so each reaches halfway to its neighbours.
        left, top, right, bottom = area
        middles = [left + (peak.frame + 0.5) * frame_width for _, peak in kept]
        reach = (middles[-1] - middles[0]) / (len(kept) - 1) / 2 if len(kept) > 1 else right - left
        inner = ((a + b) / 2 for a, b in pairwise(middles))
        edges = [
            round(min(max(x, left), right))
            for x in (middles[0] - reach, *inner, middles[-1] + reach)
        ]
        characters = tuple(
            Character(text, peak.probability, (edges[i], top, edges[i + 1], bottom), peak.ink)
            for i, (text, peak) in enumerate(kept)
        )
        confidence = sum(character.confidence for character in characters) / len(kept)
        return Reading("".join(text for text, _ in kept), confidence, characters)


class Hypothesis(NamedTuple):
    """A line, and its best path so far."""

    lattice: Lattice
    peaks: list[Peak]
