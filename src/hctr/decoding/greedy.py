"""Best-path decoding: the likeliest class of each frame, without repeats and blanks."""

from hctr.decoding.lattice import Lattice, Peak


def decode_greedy(lattice: Lattice) -> list[Peak]:
    return list(lattice.best_path)


def evidence(lattice: Lattice) -> float:
    """How many more of the best path's characters are likely to be right than wrong."""
    return sum(2 * peak.probability - 1 for peak in lattice.best_path)
