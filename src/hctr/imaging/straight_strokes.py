"""Measuring the straight strokes in a line's ink, at `PITCH` pixels a character."""

from functools import cache
from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

Mask = NDArray[np.uint8]

PITCH = 40
PATCH = 2 * PITCH
"""The side of a patch, which has one character in its middle."""
ANGLES = np.arange(-68, 69, 4)
"""Degrees of rise. Steeper strokes are characters' own, or the walls of cells."""

_LONG = 1.6  # characters
_SLOPES = (-5, -2.5, 0, 2.5, 5, 7.5)  # degrees
_REACH, _SPREAD = 28, 20  # pixels from a patch's middle, along a stroke and across it
_APART = 5  # pixels; nearer chords lie in one stroke
_TIP, _BESIDE = 5, 4  # pixels of a stroke's end, and of ink beside it that is another stroke
_MOST_STROKES = 3


class Strokes(NamedTuple):
    """The longest straight strokes of patches, as rank × patch × angle."""

    lengths: NDArray[np.float64]
    """In characters."""
    offsets: NDArray[np.float64]
    """From the patch's middle."""
    free_ends: NDArray[np.float64]
    """1 if both ends lie on bare paper, and 0 if they join other strokes, as in 日."""


def long_strokes(ink: Mask) -> Mask:
    """Where ink runs about level through more than one character. Marks are a pixel too thick."""
    even = np.pad(ink, ((0, 0), (0, ink.shape[1] % 2)))
    # A sloping hairline has steps.
    thick = np.asarray(cv2.dilate(even, np.ones((2, 1), np.uint8)), np.uint8)
    narrow = thick[:, ::2] & thick[:, 1::2]
    found = np.zeros_like(narrow)
    for kernel in map(_kernel, _SLOPES):
        if (middles := cv2.erode(narrow, kernel, borderValue=(0,))).any():
            found |= cv2.dilate(middles, kernel)
    return np.repeat(found, 2, axis=1)[:, : ink.shape[1]]


def parallel_strokes(patches: Mask) -> Strokes:
    chords = patches.reshape(len(patches), -1).take(_chords(), axis=1).swapaxes(0, 1)
    inked = np.ascontiguousarray(chords[1:] | chords[:-1])  # rounding to pixels leaves holes
    runs = inked.copy()
    for step in range(1, len(runs)):
        runs[step] *= runs[step - 1] + 1
    longest, offsets, found = runs.max(axis=0), np.arange(runs.shape[-1]), []
    longest[..., :_BESIDE] = longest[..., -_BESIDE:] = 0
    patch, angle = np.indices(longest.shape[:2], sparse=True)
    for _ in range(_MOST_STROKES):
        offset, length = longest.argmax(axis=-1), longest.max(axis=-1)
        longest *= abs(offsets - offset[..., None]) > _APART
        last, tip = runs[:, patch, angle, offset].argmax(axis=0), np.arange(_TIP)[:, None, None]
        tips = np.concatenate([last - tip, last - length + 1 + tip]).clip(0, len(runs) - 1)
        sides = np.outer((-1, 1), np.arange(1, _BESIDE + 1))[..., None, None, None]
        is_joined = inked[tips, patch, angle, offset + sides].all(axis=1).any(axis=0)
        found.append((length / PITCH, abs(offset - offsets.mean()) / PITCH, 1 - is_joined.mean(0)))
    return Strokes(*np.array(found).swapaxes(0, 1))


@cache
def _kernel(degrees: float) -> Mask:
    """For an image of half the width."""
    reach = round(_LONG * PITCH / 4)
    xs = np.arange(-reach, reach + 1)
    ys = np.round(-2 * xs * np.tan(np.radians(degrees))).astype(int)
    kernel = np.zeros((2 * ys.max() + 1, len(xs)), np.uint8)
    kernel[ys + ys.max(), xs + reach] = 1
    return kernel


@cache
def _chords() -> NDArray[np.intp]:
    """The pixels of straight lines through a patch: step × angle × offset."""
    along, across = np.arange(-_REACH, _REACH + 1)[:, None, None], np.arange(-_SPREAD, _SPREAD + 1)
    sine, cosine = (own(np.radians(ANGLES))[:, None] for own in (np.sin, np.cos))
    x, y = along * cosine + across * sine, across * cosine - along * sine
    return np.asarray((y.round() + PITCH) * PATCH + x.round() + PITCH, np.intp)
