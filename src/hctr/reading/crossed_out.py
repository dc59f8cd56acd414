"""Leaving out the Chinese characters that the writer struck out.

The pretrained network already reads nothing in most blots and scribbles, but it reads through
straight strokes. Their length gives them away: a character's own strokes seldom cross all of it,
and hardly ever several side by side. The surer a reading is, the more it takes to overrule it.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from hctr.alphabet import BLANK, Alphabet
from hctr.decoding.greedy import decode_greedy
from hctr.decoding.lattice import Lattice
from hctr.imaging.crop_and_scale import warp_affine
from hctr.imaging.paper import shades_at
from hctr.imaging.straight_strokes import (
    ANGLES,
    PATCH,
    PITCH,
    Mask,
    Strokes,
    long_strokes,
    parallel_strokes,
)
from hctr.records import Gray

# Lengths are in characters.
_FEWEST = 3  # Chinese characters, to tell their usual size and ink
_SURE = 0.995  # nine in ten struck characters are read less surely
_EXAMINED = 5  # the strokes of at most one character in so many are measured, to bound the cost
_INK = 0.42  # of the line's contrast; a second pen may be paler

# A stroke through several characters.
_BELOW = 0.33, 0.72  # the share of their ink under it, which is less for an underline
_OVERSHOOT = 1.3  # a form's blank goes on where the writing ends
_RULED = 0.7  # of the line's width; a rule of the paper comes in pieces too
_BY_CHANCE = 2.5  # the strokes of neighbours line up for less, and overlap only in a sliver
_SLIVER = 3  # pixels thick; enlarging small writing thickens it too

# Strokes through one character. A score adds up what they have beyond the length of its own.
_OWN_STROKE, _OWN_IN_DENSE_INK = 0.5, 0.4  # dense ink has long chords at every angle
_ANY_STROKE, _FREE_ENDS, _CENTRAL = 0.4, 0.6, 0.3  # unlike a strike, 日's strokes end in its frame
_MIDDLE = 0.3  # how far off it a central stroke may pass
_CROSS = 0.35  # for an X, the weight of its lesser stroke
_MORE_INK = 0.5  # for each factor of e over the line's usual character
_TALLER = 0.4  # a tall character has long strokes of its own
_BLANK = 0.2  # for each factor of ten over 0.1% that the network gives to there being nothing
_NEARLY_SURE = 0.3  # for each factor of ten by which doubt is under 2.5%, as in dense print
_LINE_DOUBT = 0.5  # for each factor of ten over 1%: doubt says less where all is doubtful
_SUSPECT = 0.25  # before its strokes count; one struck character in twenty has less
_STRUCK = 1.27  # about one sound character in 10,000 scores more

_BLOT_INK, _BLOT_BLANK = 1.8, 0.01  # small bold print has solid ink too, but is legible

_Floats = NDArray[np.float64]
_Flags = NDArray[np.bool_]


class _Line(NamedTuple):
    """At `PITCH` pixels a character. The arrays have an entry for each character."""

    ink: Mask
    xs: _Floats
    probabilities: _Floats
    blanks: _Floats
    """The blank's probability at its frame."""
    is_chinese: _Flags


def without_crossed_out(line: Gray, lattice: Lattice, share: float, alphabet: Alphabet) -> Lattice:
    """The same lattice if nothing is struck out. A frame takes `share` of the line's width."""
    stretches = crossed_out(line, lattice, share, alphabet)
    if not stretches:
        return lattice
    labels, probabilities = lattice.labels.copy(), lattice.probabilities.copy()
    candidates = list(lattice.candidates)
    for frames in stretches:
        labels[frames], probabilities[frames] = BLANK, 1
        candidates[frames] = [((BLANK, 1.0),)] * len(candidates[frames])
    blanked = replace(lattice, labels=labels, probabilities=probabilities, candidates=candidates)
    return replace(blanked, struck=tuple(stretches))


def crossed_out(line: Gray, lattice: Lattice, share: float, alphabet: Alphabet) -> list[slice]:
    """The frames of each character that is struck out in a clean line."""
    peaks = decode_greedy(lattice)
    text = alphabet.decode(peak.label for peak in peaks)
    is_chinese = np.array(["\u3400" <= character <= "\u9fff" for character in text], bool)
    probabilities = np.array([peak.probability for peak in peaks])
    if is_chinese.sum() < _FEWEST:
        return []
    frames = [peak.frame for peak in peaks]
    xs = (np.array(frames) + 0.5) * share * line.shape[1]
    pitch = _median(np.diff(xs)[is_chinese[1:] | is_chinese[:-1]])
    scale = PITCH / float(np.clip(pitch, 0.25 * len(line), 1.3 * len(line)))
    blanks = lattice.blanks[frames].astype(float)
    scaled = _Line(_ink(line, scale), xs * scale, probabilities, blanks, is_chinese)
    is_struck, rules = _struck_together(scaled, max(1, scale))
    if probabilities[is_chinese].min() < _SURE:
        is_struck |= _scores(scaled._replace(ink=scaled.ink & ~rules)) > _STRUCK
    return [_frames_of(place, frames, lattice) for place in np.flatnonzero(is_struck).tolist()]


def _median(values: _Floats) -> Any:
    """Along the first axis. np.median takes many times as long on so few."""
    ordered = np.sort(values, axis=0)
    return (ordered[len(values) // 2] + ordered[(len(values) - 1) // 2]) / 2


def _ink(line: Gray, scale: float) -> Mask:
    height, width = (max(1, round(side * scale)) for side in line.shape)
    smooth = cv2.blur(line, (round(1 / scale),) * 2) if scale < 0.6 else line
    scaled = np.asarray(cv2.resize(smooth, (width, height)), np.uint8)
    darkest, paper = shades_at(scaled, 0.01, 0.7)
    return (scaled < int(paper - _INK * (paper - darkest))).view(np.uint8)


def _struck_together(line: _Line, zoom: float) -> tuple[_Flags, Mask]:
    """The characters that a long stroke runs through, and the long strokes that are rules."""
    strokes, is_struck = long_strokes(line.ink), np.zeros(len(line.xs), bool)
    if not strokes.any():
        return is_struck, strokes
    rules, writing = np.zeros_like(strokes), line.ink > strokes
    _, labels, stats, _ = cv2.connectedComponentsWithStats(strokes)
    for number, (left, top, width, height, area) in enumerate(stats[1:].tolist(), start=1):
        columns, length = np.s_[:, left : left + width], width / PITCH
        own = labels[columns] == number
        is_on = abs(line.xs - left - width / 2) < width / 2 - 0.2 * PITCH
        ink = writing[columns]
        below = (ink & np.maximum.accumulate(own)).sum() / max(1, ink.sum())
        is_through = _BELOW[0] < below < _BELOW[1] and top > 0 and top + height < len(strokes)
        is_ruled = strokes[top : top + height].any(axis=0).mean() > _RULED
        if is_ruled or not is_through:
            rules[columns] |= own & (length > 2)
        elif (is_on & line.is_chinese).sum() >= max(2, length - _OVERSHOOT):
            is_doubtful = line.probabilities[is_on].min() < _SURE
            is_stroke = area >= _SLIVER * zoom * width
            if sum([is_doubtful, is_stroke, length > _BY_CHANCE]) >= 2:
                is_struck |= is_on
    return is_struck, rules


def _scores(line: _Line) -> _Floats:
    """How much each character looks struck out on its own. 0 for those that are not examined."""
    places, scores = np.flatnonzero(line.is_chinese), np.zeros(len(line.xs))
    middles, sizes, masses = (own[places] for own in _boxes(line))
    usual_size, more_ink = _median(sizes), masses / max(1, _median(masses))
    doubts = 1 - line.probabilities[places]
    # A large character has longer strokes of its own, but a strike makes it look larger too.
    sizes = np.maximum(sizes, usual_size) ** (0.5, 1) * usual_size ** (0.5, 0)
    signs = (
        _MORE_INK * np.log(more_ink.clip(0.01))
        - _TALLER * (sizes[:, 1] / usual_size[1] - 1)
        + _BLANK * np.log10(1 + line.blanks[places] / 0.001)
        + _NEARLY_SURE * np.log10((doubts / 0.025).clip(0.01, 1))
        - _LINE_DOUBT * np.log10(max(1, _median(doubts) / 0.01))
    )
    suspects = np.flatnonzero((doubts > 1 - _SURE) & (signs > _SUSPECT))
    suspects = suspects[np.argsort(-signs[suspects])][: 1 + len(places) // _EXAMINED]
    if len(suspects):
        patches = np.array([_patch(line.ink, middles[i], sizes[i]) for i in suspects])
        is_blot = (more_ink > _BLOT_INK) & (line.blanks[places] > _BLOT_BLANK)
        is_blot = is_blot[suspects] & [_is_solid(patch) for patch in patches]
        strokes = _stroke_scores(parallel_strokes(patches))
        scores[places[suspects]] = np.where(is_blot, np.inf, signs[suspects] + strokes)
    return scores


def _is_solid(patch: Mask) -> bool:
    """Whether ink fills a square half as wide as the character."""
    return bool(cv2.blur(patch * 100, (PITCH // 2, PITCH // 2)).max() >= 97)


def _stroke_scores(strokes: Strokes) -> _Floats:
    own = _OWN_STROKE + _OWN_IN_DENSE_INK * np.sort(strokes.lengths[0])[:, [len(ANGLES) // 3]]
    beyond = (strokes.lengths - own).clip(0)
    weights = _ANY_STROKE + _FREE_ENDS * strokes.free_ends + _CENTRAL * (strokes.offsets <= _MIDDLE)
    total = beyond.sum(axis=0)
    cross = np.minimum(total[:, ANGLES > 24].max(axis=1), total[:, ANGLES < -24].max(axis=1))
    weighted = (beyond * weights).sum(axis=0)[np.arange(len(total)), total.argmax(axis=1)]
    return np.asarray(weighted + _CROSS * cross)


def _boxes(line: _Line) -> tuple[_Floats, _Floats, _Floats]:
    """Of each character's ink: the middle, the width and height, and the number of pixels."""
    sums = cv2.integral(line.ink)
    columns = np.convolve(np.diff(sums[-1]), np.ones(3), "same")
    shifts, xs, far = np.arange(-10, 11) / 40, line.xs, 1.3 * PITCH

    def cuts(a: _Floats, b: _Floats) -> NDArray[np.intp]:
        """Where there is least ink, about halfway."""
        tried = ((a + b)[:, None] / 2 + np.outer(b - a, shifts)).astype(np.intp)
        tried = tried.clip(0, line.ink.shape[1] - 1)
        best = (columns[tried] + 0.3 * PITCH * abs(shifts)).argmin(axis=1)
        return np.asarray(tried[np.arange(len(tried)), best])

    starts = cuts(np.maximum(np.append(-far, xs[:-1]), xs - far), xs)
    ends = cuts(xs, np.minimum(np.append(xs[1:], np.inf), xs + far)) + 1
    above = sums[1:, ends] - sums[1:, starts]
    masses = above[-1].astype(float)
    top, bottom = ((above < part * masses).sum(axis=0) for part in (0.02, 0.98))
    left, right = (sums[-1, 1:].searchsorted(sums[-1, starts] + x * masses) for x in (0.01, 0.99))
    first, last = np.array([left, top]).T, np.array([right, bottom]).T
    return (first + last) / 2, last - first + 1.0, masses


def _patch(ink: Mask, middle: _Floats, size: _Floats) -> Mask:
    zoom = PITCH / size
    return warp_affine(
        ink, np.column_stack([np.diag(zoom), (size - middle) * zoom]), (PATCH, PATCH), 0
    )


def _frames_of(place: int, frames: Sequence[int], lattice: Lattice) -> slice:
    """Halfway to its neighbours, so that no decoder finds a rival for it, and all of its run."""
    frame, labels = frames[place], lattice.labels
    start = (frames[place - 1] + frame) // 2 + 1 if place else 0
    end = (frame + frames[place + 1] + 1) // 2 if place + 1 < len(frames) else len(labels)
    while start > 0 and (labels[start - 1 : frame] == labels[frame]).all():
        start -= 1
    while end < len(labels) and (labels[frame : end + 1] == labels[frame]).all():
        end += 1
    return slice(start, end)
