"""Whether the image of a line lies upside down. Only a doubtful line is read the other way too."""

import re
from typing import Literal

import numpy as np

from hctr.alphabet import Alphabet, is_cjk
from hctr.decoding.greedy import decode_greedy, evidence
from hctr.decoding.lattice import Lattice
from hctr.records import Gray

# Mean probabilities: under which a line is suspect, and over which it is turned.
_CHINESE, _DIGITS = (0.88, 0.88), (0.98, 0.92)  # turned digits look like other digits, or letters
_LONGEST_NUMBER, _LEGIBLE = 12, 0.7
_SPARSE = 4  # line heights to a character, at which most of the line went unread
_PIECE, _CUT = 4, 0.1  # line heights; probability
_LEAD, _CLOSE = 1.0, 0.5  # characters' worth of evidence
_ZEROS_FIRST = re.compile(r"\W*0(\W?\d){2}")  # as a round number has, once it is turned

Verdict = Literal["yes", "maybe", "no"]


def _text(lattice: Lattice, alphabet: Alphabet) -> tuple[str, float]:
    peaks = decode_greedy(lattice)
    sureness = sum(peak.probability for peak in peaks) / max(1, len(peaks))
    return "".join(alphabet.decode(peak.label for peak in peaks)), sureness


def _bars(text: str) -> tuple[float, float]:
    return _DIGITS if len(text) <= _LONGEST_NUMBER and not any(map(is_cjk, text)) else _CHINESE


def is_suspect(lattice: Lattice, aspect: float, alphabet: Alphabet) -> bool:
    text, sureness = _text(lattice, alphabet)
    is_odd = aspect > _SPARSE * len(text) or bool(_ZEROS_FIRST.match(text))
    return aspect > 1 and (sureness < _bars(text)[0] or is_odd)


def middle_piece(line: Gray) -> Gray | None:
    """Of a long line, enough to tell that it does not read this way."""
    height, width = line.shape
    if width < 2 * _PIECE * height:
        return None
    return np.ascontiguousarray(line[:, (width - _PIECE * height) // 2 :][:, : _PIECE * height])


def is_promising(turned_piece: Lattice, plain: Lattice, alphabet: Alphabet) -> bool:
    """Its ends cut through characters, which costs some sureness."""
    return _text(turned_piece, alphabet)[1] > min(_LEGIBLE, _text(plain, alphabet)[1]) - _CUT


def verdict(plain: Lattice, turned: Lattice, alphabet: Alphabet) -> Verdict:
    (text, _), (other, sureness) = _text(plain, alphabet), _text(turned, alphabet)
    lead = evidence(turned) - evidence(plain)
    if (
        text == other
        or sureness < _LEGIBLE
        or evidence(turned) < _LEAD
        or _ZEROS_FIRST.match(other)
    ):
        return "no"
    if lead > _LEAD and sureness > _bars(other)[1]:
        return "yes"
    return "maybe" if lead > -_CLOSE * (1 + 2 * bool(_ZEROS_FIRST.match(text))) else "no"
