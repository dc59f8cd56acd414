"""The blank's print on a registered sheet: whether it is there, and the writing without it."""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from hctr.reading.forms.darkness import Darkness, Mask, blurred, components, darkest_near, grown
from hctr.records import Box

_FAINTEST_PRINT, _FAINTEST_INK = 0.12, 0.07
_LEVELS, _FEWEST_SAMPLES = 24, 50
_OPAQUE = 0.45  # print so dark hides the ink on it
_WIDEST_RULE = 15  # pixels, with its blur
_CHARACTER = 41  # pixels; about the size of a printed one
_LEAST_LIKENESS, _LEAST_CHANGE = 0.55, 150  # a correlation, and the pixels that fall below it
_LEAST_GAP = 25  # pixels of print that are missing there
_FOLD, _STEP = 400, 4  # pixels: a fold's least length, and those between its samples
_DARKEST_FOLD = 0.4


class Comparison(NamedTuple):
    missing: Mask
    """The print that the sheet lacks."""
    missing_share: float
    changed: Box | None
    """Where the sheet has other print in its place."""


class Print:
    def __init__(self, darkness: Darkness, varying: Sequence[Box], ignored: Sequence[Box]) -> None:
        """Print may be written over or corrected within `varying`, and is any within `ignored`."""
        self.darkness, self._soft = darkness, blurred(darkness, 1)
        self.mask = darkness > np.maximum(_FAINTEST_PRINT, 0.5 * darkest_near(darkness, 2))
        levels = (np.sqrt(blurred(darkness, 1.6)) * (_LEVELS - 1)).round().astype(np.uint8)
        self._levels, self._is_near = levels, grown(self.mask, 3)
        self._cores = self.mask & (self._soft > 0.75 * darkest_near(self._soft, 2))
        # A copier may drop tints and hairlines.
        self._cores &= self._soft > 1.15 * blurred(darkness, 4)
        self._cores &= self._soft > 0.35 * self._soft.max()
        self._strokes = _strokes(darkness)
        self._strength = _around(self._strokes**2)
        self._is_fixed = np.ones_like(self.mask)
        for left, top, right, bottom in varying:
            self._is_fixed[top:bottom, left:right] = False
        for left, top, right, bottom in ignored:
            self._cores[top:bottom, left:right] = False

    def compare(self, sheet: Darkness, is_seen: Mask) -> Comparison:
        cores, soft = self._cores & is_seen, blurred(sheet, 0.7)
        if cores.sum() <= 0.4 * self._cores.sum():
            return Comparison(cores, 1, None)
        # Blur lightens thin print, so each stroke is held against the print around it.
        usual = float(np.median(soft[cores] / self._soft[cores]))
        gain = _around(soft * cores) / np.maximum(_around(self._soft * cores), 1e-3)
        least = 0.5 * gain.clip(0.5 * usual, usual) * self._soft
        missing = cores & (darkest_near(soft, 1) < np.maximum(least, 0.04))
        changed = cores & self._is_fixed & self._is_replaced(sheet, cores)
        labels, stats = components(grown(changed, _CHARACTER // 2))
        counts, gaps = (np.bincount(labels[x], minlength=len(stats)) for x in (changed, missing))
        counts[gaps < _LEAST_GAP] = counts[0] = 0  # under a seal, all of the print is still there
        left, top, width, height, _ = stats[counts.argmax()].tolist()
        box = (left, top, left + width, top + height) if counts.max() >= _LEAST_CHANGE else None
        return Comparison(missing, float(missing.sum() / cores.sum()), box)

    def _is_replaced(self, sheet: Darkness, cores: Mask) -> Mask:
        """Glare leaves nothing and writing leaves the print, whereas another word is as strong."""
        strokes = _strokes(sheet)
        own, shared = np.maximum(self._strength, 1e-6), _around(strokes * self._strokes)
        presence, strength = shared / own, np.sqrt(_around(strokes**2).clip(0) / own)
        usual = float(np.median(presence[cores]))
        is_as_strong = (strength > 0.6 * usual) & (strength < 1.7 * usual)
        return np.asarray(is_as_strong & (presence < _LEAST_LIKENESS * np.minimum(strength, usual)))

    def writing_on(self, sheet: Darkness) -> Darkness:
        """0 wherever there is only paper or print."""
        expected = self._as_on(sheet)
        writing = ((sheet - expected) / np.maximum(1 - expected, 1 - _OPAQUE)).clip(0)
        folds = _folds(writing, self._is_near), _folds(writing.T, self._is_near.T).T
        writing = (writing - np.maximum(*folds)).clip(0)
        smooth = blurred(writing, 0.8)
        median, upper = np.quantile(smooth[::5, ::5], [0.5, 0.84])
        faintest = max(_FAINTEST_INK, float(median + 5 * (upper - median)))
        labels, stats = components(smooth > faintest)
        # What is left of the print is faint, or lies wholly along it.
        is_clear = (smooth > 1.8 * faintest) & ~self._is_near & (labels > 0)
        is_stroke = np.bincount(labels[is_clear], minlength=len(stats)) >= 3
        writing *= grown(is_stroke[labels], 1)
        return np.maximum(writing, np.minimum(_bridged(writing), sheet) * (expected > 0.25))

    def _as_on(self, sheet: Darkness) -> Darkness:
        """The print as dark and as blurred as this sheet shows it, and a little more."""
        inked = self._levels > 1
        levels, shades, table = self._levels[inked], sheet[inked], np.zeros(_LEVELS, np.float32)
        for level in range(2, _LEVELS):
            if len(own := shades[levels == level]) >= _FEWEST_SAMPLES:
                lower, median = np.quantile(own, [0.25, 0.5])  # writing spoils the upper half
                table[level] = median + 2.5 * (median - lower)
        return np.maximum.accumulate(table)[self._levels]


def _strokes(image: Darkness) -> Darkness:
    return blurred(image, 1.2) - blurred(image, 3)


def _folds(writing: Darkness, is_near_print: Mask) -> Darkness:
    """What is faint and runs straight across, for longer than any stroke."""

    def longer_than(image: Darkness, pixels: int) -> Darkness:
        row = np.ones((1, pixels // _STEP | 1), np.uint8)
        return np.asarray(cv2.morphologyEx(image, cv2.MORPH_OPEN, row), np.float32)

    sampled, print_ = (np.ascontiguousarray(x[:, ::_STEP], "f") for x in (writing, is_near_print))
    sampled = np.asarray(cv2.dilate(sampled, np.ones((7, 1), np.uint8)), np.float32)
    crossing = print_ - longer_than(print_, _CHARACTER)  # a rule hides the fold that it crosses
    least = longer_than(np.maximum(sampled, crossing), _FOLD)
    folds = np.minimum(1.6 * least, _DARKEST_FOLD) * (least > _FAINTEST_INK / 2)
    return np.repeat(folds, _STEP, axis=1)[:, : writing.shape[1]]


def _around(image: Darkness | Mask) -> Darkness:
    return np.asarray(cv2.blur(image.astype(np.float32), (_CHARACTER,) * 2), np.float32)


def _bridged(writing: Darkness) -> Darkness:
    """With the gaps closed that a rule leaves in the strokes that cross it, also at a slant."""
    line, eye = np.ones((_WIDEST_RULE, 1), np.uint8), np.eye(_WIDEST_RULE - 2, dtype=np.uint8)
    shades = (255 * writing.clip(0, 1)).astype(np.uint8)
    closed = (cv2.morphologyEx(shades, cv2.MORPH_CLOSE, x) for x in (line, line.T, eye, eye[::-1]))
    return np.asarray(np.maximum.reduce(list(closed)) / np.float32(255), np.float32)
