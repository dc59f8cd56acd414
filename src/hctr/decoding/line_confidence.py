"""The chance that all of a line is right, and the least at which a line is accepted."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from hctr.alphabet import BLANK, Alphabet
from hctr.decoding.calibration import Calibration
from hctr.decoding.lattice import Lattice, Peak

_LEAST_BLANK = 1e-4
_LEFT_OUT = 0.5  # that ink which was not read, or is taken for crossed out, is no character


def line_probability(lattice: Lattice, peaks: Sequence[Peak], alphabet: Alphabet) -> float:
    """That each character is right, and that none is missing where there is no character."""
    labels, blanks = lattice.labels.tolist(), lattice.blanks.tolist()
    for frames in lattice.struck:
        blanks[frames] = [1.0] * len(blanks[frames])
    for peak in peaks:
        first = last = peak.frame
        if (label := labels[first]) != BLANK:
            while first and labels[first - 1] == label:
                first -= 1
            while last + 1 < len(labels) and labels[last + 1] == label:
                last += 1
        # A character spills into the frames beside it, which is no doubt about the text.
        for frame in range(max(0, first - 1), min(last + 2, len(labels))):
            if first <= frame <= last or labels[frame] == BLANK:
                blanks[frame] = 1.0
    gaps = (
        max(blank, _LEAST_BLANK)
        for label, blank in zip(labels, blanks, strict=True)
        if label == BLANK or not alphabet.characters[label - 1].isspace()
    )
    guesses = _LEFT_OUT ** max(len(lattice.struck), lattice.unread)
    return guesses * math.prod(gaps) * math.prod(peak.probability for peak in peaks)


class Cut(NamedTuple):
    """How many validation lines have a line confidence of at least `threshold`."""

    threshold: float
    accepted: int
    wrong: int

    @property
    def error(self) -> float:
        """As in conformal prediction, the next line counts as wrong."""
        return (self.wrong + 1) / (self.accepted + 1)


class LineFit(NamedTuple):
    """What validation showed of one way of decoding."""

    calibration: Calibration
    lines: int
    cuts: tuple[Cut, ...]

    @classmethod
    def of(cls, stored: dict[str, Any]) -> "LineFit":
        scaling = Calibration(stored["temperature"], stored["bias"])
        return cls(scaling, stored["lines"], tuple(Cut(*cut) for cut in stored["cuts"]))

    def plain(self) -> dict[str, Any]:
        """As a bundle stores it."""
        scaling = {"temperature": self.calibration.temperature, "bias": self.calibration.bias}
        return scaling | {"lines": self.lines, "cuts": list(map(list, self.cuts))}

    def threshold(self, max_error: float) -> float | None:
        """None if validation cannot vouch for so low an error."""
        return min((cut.threshold for cut in self.cuts if cut.error <= max_error), default=None)
