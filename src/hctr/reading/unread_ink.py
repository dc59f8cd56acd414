"""Ink at which a network marks no character. It is as sure of a missed one as of blank paper."""

import numpy as np

from hctr.decoding.greedy import decode_greedy
from hctr.decoding.lattice import Lattice
from hctr.imaging.paper import count_along, shades_at
from hctr.records import Gray

_FEWEST = 5  # characters, to tell their pitch
_REACH = 0.55  # pitches, to either side of a character's frame
_WIDEST_OWN, _INKED = 0.55, 0.3  # in pitches, and in a character's ink: less is a stray stroke


def count_unread(line: Gray, lattice: Lattice, share: float) -> int:
    """A frame takes `share` of the line's width."""
    width = line.shape[1]
    xs = (np.array([peak.frame for peak in decode_greedy(lattice)]) + 0.5) * share * width
    if len(xs) < _FEWEST:
        return 0
    pitch = float(np.sort(np.diff(xs))[2 * len(xs) // 3 - 1])  # punctuation and digits are narrow
    starts, ends = np.append(0, xs + _REACH * pitch), np.append(xs - _REACH * pitch, width)
    if not (are_wide := ends - starts > _WIDEST_OWN * pitch).any():
        return 0
    darkest, paper = shades_at(line, 0.01, 0.6)
    reached = np.append(0, count_along(line < (darkest + paper) // 2, 0).cumsum())
    ink = np.diff(reached[np.array([starts, ends])[:, are_wide].astype(int).clip(0, width)], axis=0)
    return int((ink > _INKED * reached[-1] / len(xs)).sum())
