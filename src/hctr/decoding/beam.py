"""CTC prefix beam search with a character n-gram model."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from operator import itemgetter

from hctr.alphabet import BLANK, Alphabet, fold_character
from hctr.decoding.lattice import Hypothesis, Lattice, Peak
from hctr.decoding.ngram import END, UNKNOWN, NgramModel, State

_REMEMBERED_STEPS = 200_000
_LEAST_WEIGHED = 0.003  # of a character's probability; the text seldom makes up for less
_SURE_DIGIT = 0.9
_SCORE = itemgetter(0)

_Trail = tuple[Peak, "_Trail"] | None


@dataclass(slots=True)
class _Prefix:
    """Scores hold the paths' probability times the language model's factor."""

    ends_blank: float
    ends_label: float
    state: State
    trail: _Trail
    """The peaks, last first, of the path that brought the most."""
    largest: float


class BeamSearch:
    """Seeks the text with the highest ln P(ink) + weight × ln P(text) + bonus × its length."""

    name = "beam"

    def __init__(
        self, model: NgramModel, alphabet: Alphabet, weight: float, bonus: float, width: int
    ) -> None:
        self.weighs_peaks = False
        """Whether a character's probability counts the text around it, as calibration expects."""
        self.model, self.weight, self.bonus, self.width = model, weight, bonus, width
        # A network that writes ， may have a language model of folded text, which knows only ",".
        spelt = (fold_character(c) if model.token(c) == UNKNOWN else c for c in alphabet.characters)
        self._tokens = [END, *map(model.token, spelt)]
        self._digits = {n for n, c in enumerate(alphabet.characters, start=1) if c.isdecimal()}
        self._largest_factor = math.exp(bonus)
        self._least_share = width**-2.0  # of the best prefix's score, below which one is dropped
        self._least_rival = self._least_share / max(1, self._largest_factor)
        self._step = lru_cache(_REMEMBERED_STEPS)(self._factor)

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_step"}

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state, _step=lru_cache(_REMEMBERED_STEPS)(self._factor))

    def _factor(self, state: State, label: int) -> tuple[float, State]:
        """Takes the blank for the end of the line."""
        log10, after = self.model.advance(state, self._tokens[label])
        return math.exp(self.weight * math.log(10) * max(log10, -30) + self.bonus), after

    def rescore(self, lines: Sequence[Hypothesis]) -> list[Hypothesis]:
        found = (Hypothesis(lattice, self.decode(lattice)) for lattice, _ in lines)
        return [
            own._replace(peaks=self._weighed(*own)) if self.weighs_peaks else own for own in found
        ]

    def decode(self, lattice: Lattice) -> list[Peak]:
        beam = {"": _Prefix(1.0, 0.0, self.model.start, None, 1.0)}
        all_end_blank = True
        for frame, candidates in enumerate(lattice.candidates):
            label, best = candidates[0]
            if best > _SURE_DIGIT and label in self._digits:
                candidates = candidates[:1]  # to a model of text, one number is as odd as another
            # The language model cannot make up for the lead of a sure blank.
            rival = candidates[1][1] if len(candidates) > 1 else 0
            if label != BLANK or rival > self._least_rival * best:
                beam, all_end_blank = self._pruned(self._extended(beam, frame, candidates)), False
            elif not all_end_blank:  # such a frame scales every score alike
                for own in beam.values():
                    own.ends_blank, own.ends_label = own.ends_blank + own.ends_label, 0.0
                all_end_blank = True
        winner = max(
            beam.values(),
            key=lambda p: (p.ends_blank + p.ends_label) * self._step(p.state, BLANK)[0],
        )
        peaks, trail = [], winner.trail
        while trail:
            peak, trail = trail
            peaks.append(peak)
        return peaks[::-1]

    def _weighed(self, lattice: Lattice, peaks: list[Peak]) -> list[Peak]:
        """Each character's probability against its frame's rivals, given the text around it."""
        labels, state, weighed = [*(peak.label for peak in peaks), BLANK], self.model.start, []
        for place, peak in enumerate(peaks):
            least = _LEAST_WEIGHED * peak.probability
            rivals = [own for own in lattice.candidates[peak.frame] if own[1] >= least]
            if len(rivals) > 1:
                following = labels[place + 1 : place + 1 + len(self.model.orders)]
                scores = {
                    label: probability * self._run(state, [label] * (label != BLANK) + following)
                    for label, probability in rivals
                }
                if total := sum(scores.values()):
                    shared = sum(probability for _, probability in rivals)
                    peak = Peak(peak.label, peak.frame, shared * scores[peak.label] / total)
            weighed.append(peak)
            state = self._step(state, peak.label)[1]
        return weighed

    def _run(self, state: State, labels: list[int]) -> float:
        product = 1.0
        for label in labels:
            factor, state = self._step(state, label)
            product *= factor
        return product

    def _extended(
        self, beam: dict[str, _Prefix], frame: int, candidates: Sequence[tuple[int, float]]
    ) -> dict[str, _Prefix]:
        """A key has a character for each label, because strings hash faster than tuples."""
        following: dict[str, _Prefix] = {}
        probabilities = dict(candidates)
        blank, largest = probabilities.pop(BLANK, 0.0), 0.0
        for key, old in beam.items():
            trail, repeated = old.trail, 0.0
            if trail and (again := probabilities.get(trail[0].label)):
                repeated = old.ends_label * again
                if again > trail[0].probability and old.ends_label > old.ends_blank:
                    trail = Peak(trail[0].label, frame, again), trail[1]
            stays = (old.ends_blank + old.ends_label) * blank
            following[key] = _Prefix(stays, repeated, old.state, trail, stays + repeated)
            largest = max(largest, stays + repeated)
        floor = self._least_share * largest
        for key, old in beam.items():
            last, total = (
                old.trail[0].label if old.trail else BLANK,
                old.ends_blank + old.ends_label,
            )
            for label, probability in probabilities.items():
                if total * probability * self._largest_factor <= floor:
                    break  # the likeliest come first, so the model need not see the rest
                factor, state = self._step(old.state, label)
                score = (old.ends_blank if label == last else total) * probability * factor
                if score <= floor:
                    continue
                floor = max(floor, self._least_share * score)
                trail = Peak(label, frame, probability), old.trail
                if (known := following.get(longer := key + chr(label))) is None:
                    following[longer] = _Prefix(0.0, score, state, trail, score)
                    continue
                known.ends_label += score
                if score > known.largest:
                    known.trail, known.largest = trail, score
        return following

    def _pruned(self, prefixes: dict[str, _Prefix]) -> dict[str, _Prefix]:
        """Also rescales the best to 1, so that long lines do not underflow."""
        ranked = [(own.ends_blank + own.ends_label, key) for key, own in prefixes.items()]
        ranked.sort(key=_SCORE, reverse=True)
        (best, first), kept = ranked[0], {}
        if not best:
            return {first: prefixes[first]}
        for score, key in ranked[: self.width]:
            if score < self._least_share * best:
                break
            kept[key] = prefix = prefixes[key]
            prefix.ends_blank /= best
            prefix.ends_label /= best
        return kept
