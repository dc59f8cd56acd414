"""From lattices to characters: the best path, revised by each scorer in turn."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

from hctr.alphabet import Alphabet
from hctr.decoding.calibration import Calibration
from hctr.decoding.greedy import decode_greedy
from hctr.decoding.lattice import Hypothesis, Lattice, Peak, without_cjk_spaces


class Scorer(Protocol):
    """Weighs the ink against what it knows of text."""

    name: str

    def rescore(self, lines: Sequence[Hypothesis]) -> list[Hypothesis]:
        """The lines follow each other on a page."""


@dataclass(frozen=True)
class Decoder:
    alphabet: Alphabet
    drops_cjk_spaces: bool = False
    scorers: tuple[Scorer, ...] = ()
    calibrations: Mapping[str, Calibration] = field(default_factory=dict)
    """By the `name` of the decoding that they were fitted to."""

    @property
    def name(self) -> str:
        return "+".join(scorer.name for scorer in self.scorers) or "greedy"

    def decode(self, lattices: Sequence[Lattice]) -> list[list[Peak]]:
        lines = [Hypothesis(lattice, decode_greedy(lattice)) for lattice in lattices]
        for scorer in self.scorers:
            lines = scorer.rescore(lines)
        return [self._finished(line.peaks) for line in lines]

    def _finished(self, peaks: list[Peak]) -> list[Peak]:
        if calibrated := self.calibrations.get(self.name):
            peaks = [peak._replace(probability=calibrated(peak.probability)) for peak in peaks]
        return without_cjk_spaces(peaks, self.alphabet) if self.drops_cjk_spaces else peaks
