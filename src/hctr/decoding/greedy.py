"""Best-path decoding: the likeliest class of each frame, without repeats and blanks."""

import numpy as np
from numpy.typing import NDArray

from hctr.alphabet import BLANK, Alphabet
from hctr.records import Reading


def decode_greedy(
    labels: NDArray[np.int64], probabilities: NDArray[np.float32], alphabet: Alphabet
) -> Reading:
    """Takes each frame's likeliest class and its probability."""
    run_starts = np.flatnonzero(np.diff(labels, prepend=-1))
    is_character = labels[run_starts] != BLANK
    peaks = np.maximum.reduceat(probabilities, run_starts)[is_character]
    text = " ".join(alphabet.decode(labels[run_starts][is_character]).split())
    return Reading(text, float((peaks if text else probabilities).mean()))
