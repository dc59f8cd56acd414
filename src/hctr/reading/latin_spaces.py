"""The spaces between Latin words, which a network misses in a line of Chinese."""

import re
from collections.abc import Callable
from dataclasses import replace
from difflib import SequenceMatcher

import numpy as np

from hctr.alphabet import BLANK, Alphabet, is_cjk
from hctr.decoding.greedy import decode_greedy
from hctr.decoding.lattice import Lattice
from hctr.imaging.crop_and_scale import crop_to_ink
from hctr.records import Gray

_WORDS = re.compile(r"[A-Za-z0-9][ -~]{3,}[A-Za-z0-9]")
_LETTERS = re.compile("[A-Za-z]{2}")  # a number or a code has no words


def with_latin_spaces(
    line: Gray, lattice: Lattice, share: float, alphabet: Alphabet, read: Callable[[Gray], Lattice]
) -> Lattice:
    """Each run of words is read again by itself. A frame takes `share` of the line's width."""
    peaks = decode_greedy(lattice)
    text = "".join(alphabet.decode(peak.label for peak in peaks))
    runs = [run for run in _WORDS.finditer(text) if _LETTERS.search(run[0])]
    if not runs or not any(map(is_cjk, text)):
        return lattice
    xs = (np.array([peak.frame for peak in peaks]) + 0.5) * share * line.shape[1]
    labels, probabilities = lattice.labels.copy(), lattice.probabilities.copy()
    candidates, blanks = list(lattice.candidates), lattice.blanks.copy()
    for run in runs:
        left, right = xs[run.start()] - 0.3 * len(line), xs[run.end() - 1] + 0.3 * len(line)
        words = crop_to_ink(np.ascontiguousarray(line[:, max(0, int(left)) : int(right) + 1]))
        again = decode_greedy(read(np.pad(words.image, len(words.image) // 8, "maximum")))
        alone = "".join(alphabet.decode(peak.label for peak in again))
        for kind, start, end, first, last in SequenceMatcher(None, run[0], alone).get_opcodes():
            if kind == "insert" and alone[first:last] == " " and 0 < start < len(run[0]):
                before, after = (peaks[run.start() + place].frame for place in (start - 1, end))
                if after - before > 1:
                    frame, space = (before + after) // 2, again[first]
                    labels[before + 1 : after] = BLANK
                    labels[frame], probabilities[frame] = space.label, space.probability
                    blanks[frame] = min(0.49, 1 - space.probability)
                    if candidates:
                        candidates[frame] = (
                            (space.label, 1 - blanks[frame]),
                            (BLANK, blanks[frame]),
                        )
    return replace(
        lattice, labels=labels, probabilities=probabilities, candidates=candidates, blanks=blanks
    )
