"""From lattices to characters: the best path, revised by each scorer in turn."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol

from hctr.alphabet import Alphabet
from hctr.decoding.calibration import Calibration
from hctr.decoding.greedy import decode_greedy
from hctr.decoding.lattice import Hypothesis, Lattice, Peak, without_cjk_spaces
from hctr.decoding.line_confidence import LineFit, line_probability


class Scorer(Protocol):
    """Weighs the ink against what it knows of text."""

    @property
    def name(self) -> str: ...

    def rescore(self, lines: Sequence[Hypothesis]) -> list[Hypothesis]:
        """The lines follow each other on a page."""


@dataclass(frozen=True)
class Decoder:
    alphabet: Alphabet
    drops_cjk_spaces: bool = False
    scorers: tuple[Scorer, ...] = ()
    calibrations: Mapping[str, Calibration] = field(default_factory=dict)
    """By the `name` of the decoding that they were fitted to."""
    line_fits: Mapping[str, LineFit] = field(default_factory=dict)
    """Likewise."""

    @property
    def name(self) -> str:
        return "+".join(scorer.name for scorer in self.scorers) or "greedy"

    def decode(self, lattices: Sequence[Lattice]) -> list[list[Peak]]:
        """Their probabilities are not calibrated yet."""
        lines = self._tidied([Hypothesis(lattice, decode_greedy(lattice)) for lattice in lattices])
        for scorer in self.scorers:
            lines = self._tidied(scorer.rescore(lines))
        return [_placed(own) if own.lattice.places else own.peaks for own in lines]

    def calibrated(self, peaks: list[Peak]) -> list[Peak]:
        """A decoding that was never fitted has the calibration of the one that it revises."""
        names = [
            replace(self, scorers=self.scorers[:n]).name for n in range(len(self.scorers), -1, -1)
        ]
        if not (fitted := next(filter(None, map(self.calibrations.get, names)), None)):
            return peaks
        return [peak._replace(probability=fitted(peak.probability)) for peak in peaks]

    def line_confidence(self, lattice: Lattice, peaks: Sequence[Peak]) -> float:
        probability = line_probability(lattice, peaks, self.alphabet)
        fit = self.line_fits.get(self.name)
        return fit.calibration(probability) if fit else probability

    def threshold(self, max_error: float) -> float | None:
        """The least line confidence to accept, if validation can vouch for that error."""
        fit = self.line_fits.get(self.name)
        return fit.threshold(max_error) if fit else None

    def _tidied(self, lines: list[Hypothesis]) -> list[Hypothesis]:
        if not self.drops_cjk_spaces:
            return lines
        return [x._replace(peaks=without_cjk_spaces(x.peaks, self.alphabet)) for x in lines]


def _placed(line: Hypothesis) -> list[Peak]:
    return [peak._replace(frame=line.lattice.places[peak.frame]) for peak in line.peaks]
