"""An outline for a line that has only a baseline."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from hctr.alphabet import is_cjk

Points = NDArray[np.float64]
_LETTER_HEIGHT = 2.2  # in its widths, with ascenders
_ABOVE, _BELOW = 1.15, 0.3  # of a character's size
_CROWDED = 0.7  # of the distance to the next line, that a character takes at most


def outline_around(baseline: Points, text: str, others: Sequence[Points]) -> Points:
    """As high as its characters are wide, unless the lines lie closer than that."""
    is_vertical = np.ptp(baseline[:, 1]) > np.ptp(baseline[:, 0])
    axes = slice(None, None, -1 if is_vertical else 1)
    own = baseline[:, axes][np.argsort(baseline[:, axes][:, 0])]
    widths = sum(1 if is_cjk(character) else 1 / _LETTER_HEIGHT for character in text)
    size, x = np.ptp(own[:, 0]) / max(widths, 1), own[:, 0].mean()
    for other in (line[:, axes] for line in others):
        if other[:, 0].min() < x < other[:, 0].max():
            distance = abs(np.interp(x, *other[np.argsort(other[:, 0])].T) - np.interp(x, *own.T))
            size = min(size, _CROWDED * distance) if distance > 1 else size
    # A column's line runs down its middle.
    above, below = ((_ABOVE + _BELOW) / 2,) * 2 if is_vertical else (_ABOVE, _BELOW)
    own[[0, -1], 0] += _BELOW * size * np.array([-1, 1])
    top, bottom = own - (0, above * size), own[::-1] + np.array([0, below * size])
    return np.concatenate([top, bottom])[:, axes]
