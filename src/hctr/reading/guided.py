"""Reading under a constraint, and the alternatives to a reading."""

import math
from collections.abc import Sequence
from dataclasses import replace

from hctr.alphabet import Alphabet
from hctr.decoding.constraints import Constraint
from hctr.decoding.constraints.pattern import Pattern
from hctr.decoding.constraints.search import Found, Search
from hctr.decoding.lattice import Peak
from hctr.reading.predictor import Prediction
from hctr.records import Alternative, Reading

_WIDTH = 16
_MISFIT_SLOPE = 9.0  # of the log odds that the writing breaks the constraint, which are even at 1
# One in eleven wrong ID numbers passes its check, so a check only settles what is in doubt.
_CHECK_MARGIN = math.log(10)
_ANYTHING = Constraint(Pattern(".*"), "")


class Guide:
    def __init__(
        self, constraint: Constraint | None, alternatives: int, alphabet: Alphabet
    ) -> None:
        self.constraint, self.alternatives = constraint, alternatives
        self._search = Search((constraint or _ANYTHING).automaton, alphabet)

    def revised(self, line: Prediction, free: Reading) -> Reading:
        """`free` is the reading without a constraint, and stands if it obeys."""
        if line.is_blank:
            return self._with_alternatives(free, [])
        width = max(_WIDTH, 2 * self.alternatives)
        found = self._search.find(line.lattice, width, reads_spaces=" " in free.text)
        if not (constraint := self.constraint):
            return self._with_alternatives(free, found)
        passed = [x for x in found if not constraint.check or constraint.check.passes(x.text)]
        chances = _chances(passed)
        if constraint.allows(free.text):
            chance = max(chances.get(free.text, 0.0), free.line_confidence or 0.0)
            return self._with_alternatives(replace(free, line_confidence=chance), passed)
        if not found or found[0].misfit > 1:
            flag = constraint.flag
        elif constraint.check and not (passed and found[0].score - passed[0].score < _CHECK_MARGIN):
            flag = constraint.check.flag
        else:
            reading = _reading(line, passed[0], chances[passed[0].text])
            return self._with_alternatives(reading, passed)
        nearest = tuple(Alternative(*own) for own in chances.items())[: self.alternatives]
        return replace(free, flag=flag, alternatives=nearest if self.alternatives else None)

    def _with_alternatives(self, reading: Reading, found: Sequence[Found]) -> Reading:
        """The reading comes first, and the others share at most the chance that it is wrong."""
        if not self.alternatives:
            return reading
        chance, others = reading.line_confidence or 0.0, _chances(found, not self.constraint)
        others.pop(reading.text, None)
        scale = min(1.0, (1 - chance) / (sum(others.values()) or 1))
        rest = (Alternative(text, min(chance, scale * own)) for text, own in others.items())
        ranked = Alternative(reading.text, chance), *rest
        return replace(reading, alternatives=ranked[: self.alternatives])


def _chances(found: Sequence[Found], is_free: bool = False) -> dict[str, float]:
    """The likeliest first. Writing that breaks the constraint is a rival too."""
    if is_free or not found:
        return {own.text: math.exp(own.score) for own in found}
    weights = [math.exp(own.score - found[0].score) for own in found]
    total = sum(weights) + math.exp(_MISFIT_SLOPE * (found[0].misfit - 1))
    return {own.text: weight / total for own, weight in zip(found, weights, strict=True)}


def _reading(line: Prediction, found: Found, chance: float) -> Reading:
    # The text is its own alphabet, since it may spell a character as the network does not.
    peaks = [
        Peak(label, step.frame, min(1.0, max(step.probability, chance)))
        for label, step in enumerate(found.steps, start=1)
    ]
    reading = line.lattice.reading(peaks, Alphabet(found.text), line.area, line.frame_width)
    return replace(reading, line_confidence=chance if found.text else 0.0)
