"""Best-path decoding: the likeliest class of each frame, without repeats and blanks."""

from hctr.alphabet import BLANK
from hctr.decoding.lattice import Lattice, Peak


def decode_greedy(lattice: Lattice) -> list[Peak]:
    peaks: list[Peak] = []
    previous = BLANK
    frames = zip(lattice.labels.tolist(), lattice.probabilities.tolist(), strict=True)
    for frame, (label, probability) in enumerate(frames):
        if label not in (BLANK, previous):
            peaks.append(Peak(label, frame, probability))
        elif label != BLANK and probability > peaks[-1].probability:
            peaks[-1] = Peak(label, frame, probability)
        previous = label
    return peaks


def evidence(lattice: Lattice) -> float:
    """How many more of the best path's characters are likely to be right than wrong."""
    return sum(2 * peak.probability - 1 for peak in decode_greedy(lattice))
