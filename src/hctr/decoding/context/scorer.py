"""The scorers: from lines to slots, and from what was chosen in them back to peaks."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hctr.alphabet import BLANK, Alphabet
from hctr.decoding.context.settings import ContextSettings
from hctr.decoding.context.slots import Slot, slots_of
from hctr.decoding.context.voting import vote
from hctr.decoding.context.weighing import MaskedLM, Weighed, allowed_rivals, choose, weigh
from hctr.decoding.greedy import decode_greedy
from hctr.decoding.lattice import Hypothesis, Lattice, Peak, without_cjk_spaces

_TO_FULL_WIDTH = 0xFEE0


@dataclass(frozen=True)
class VoteScorer:
    """Gives each line one lattice for all its readings: a frame and a blank for each slot."""

    alphabet: Alphabet
    name = "votes"

    def rescore(self, lines: Sequence[Hypothesis]) -> list[Hypothesis]:
        return [self._voted(line) if line.lattice.votes else line for line in lines]

    def _voted(self, line: Hypothesis) -> Hypothesis:
        slots, frames = _slots(line, self.alphabet), list[list[tuple[int, float]]]()
        for slot, ink in zip(slots, allowed_rivals(slots), strict=True):
            own = {slot.text: slot.peak.label} if slot.peak else {}
            rivals = [(own.get(x) or _label(x, line.lattice, self.alphabet), ink[x]) for x in ink]
            if slot.peak and len(ink) == 1:  # a digit or a letter, on which there is no vote
                rivals = [(slot.peak.label, slot.peak.probability)]
            frames += [sorted(rivals, key=lambda rival: -rival[1]), [(BLANK, 1.0)]]
        if not frames:
            return line
        labels, best = map(np.array, zip(*(frame[0] for frame in frames), strict=True))
        places = np.maximum.accumulate([slot.frame for slot in slots]).repeat(2).tolist()
        lattice = Lattice(labels, best, frames, best * (labels == BLANK), places=places)
        return Hypothesis(lattice, decode_greedy(lattice))


@dataclass(frozen=True)
class ContextScorer:
    alphabet: Alphabet
    model: MaskedLM
    settings: ContextSettings = ContextSettings()
    name = "context"

    def rescore(self, lines: Sequence[Hypothesis]) -> list[Hypothesis]:
        settings = self.settings.for_pages() if len(lines) > 1 else self.settings
        weighed = weigh([_slots(line, self.alphabet) for line in lines], self.model, settings)
        return [
            Hypothesis(lattice, _peaks(own, lattice, self.alphabet, settings))
            for (lattice, _), own in zip(lines, weighed, strict=True)
        ]


def _slots(line: Hypothesis, alphabet: Alphabet) -> list[Slot]:
    lattice, others = line.lattice, []
    for own in lattice.votes:
        slots = slots_of(own, without_cjk_spaces(decode_greedy(own), alphabet), alphabet)
        scale = len(lattice.labels) / len(own.labels)
        for struck in lattice.struck:
            slots = [x for x in slots if not struck.start <= (x.frame + 0.5) * scale < struck.stop]
        others.append((slots, scale))
    return vote(slots_of(lattice, line.peaks, alphabet), others)


def _peaks(
    line: Sequence[Weighed], lattice: Lattice, alphabet: Alphabet, settings: ContextSettings
) -> list[Peak]:
    peaks: list[Peak] = []
    inks, dropped = list[str](), ""
    for (slot, _, _), (text, probability) in zip(line, choose(line, settings), strict=True):
        ink = alphabet.decode([slot.peak.label]) if slot.peak else ""
        if slot.peak and text == slot.text:
            label, probability = slot.peak.label, probability or slot.peak.probability
        elif text and probability:
            label = _label(text, lattice, alphabet)
        else:
            dropped += ink
            continue
        frame = min(max(slot.frame, peaks[-1].frame if peaks else 0), len(lattice.labels) - 1)
        peaks.append(Peak(label, frame, probability))
        inks.append(dropped + ink)
        dropped = ""
    if not peaks:  # no neighbour is left to keep what the ink said
        return [place.slot.peak for place in line if place.slot.peak]
    inks[-1] += dropped
    rows = zip(peaks, inks, alphabet.decode(peak.label for peak in peaks), strict=True)
    return [peak if ink == text else peak._replace(ink=ink) for peak, ink, text in rows]


def _label(text: str, lattice: Lattice, alphabet: Alphabet) -> int:
    """Of a mark's two widths, the one that the network prefers in this line."""
    if not text:
        return BLANK
    twins = chr(ord(text) + _TO_FULL_WIDTH) + text if text.isascii() else text
    labels = alphabet.encode("".join(own for own in twins if own in alphabet))
    if len(labels) == 1:
        return labels[0]
    return max(labels, key=lambda x: sum(dict(frame).get(x, 0) for frame in lattice.candidates))
