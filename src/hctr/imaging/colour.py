"""From colour to grey, without losing ink that is about as bright as its paper."""

import cv2
import numpy as np
from PIL import Image

from hctr.imaging.paper import shades_at
from hctr.records import Gray, PageImage

_CLEARER = 3  # times the contrast of the brightness, that a channel needs to replace it
_SAMPLED_ROWS = 64


def to_gray(image: PageImage) -> Gray:
    if image.ndim == 2:
        return image
    gray, step = np.asarray(Image.fromarray(image).convert("L")), 1 + len(image) // _SAMPLED_ROWS
    if (brightness := _stroke_contrast(gray[::step])) * _CLEARER >= 255:
        return gray
    contrasts = [_stroke_contrast(image[::step, :, channel]) for channel in range(3)]
    if max(contrasts) <= _CLEARER * max(brightness, 8):
        return gray
    return np.ascontiguousarray(image[..., int(np.argmax(contrasts))])


def _stroke_contrast(rows: Gray) -> int:
    """Of narrow things alone, so that a highlighter or a coloured table counts for little."""
    rows = np.ascontiguousarray(rows)
    return shades_at(np.asarray(cv2.absdiff(rows, cv2.blur(rows, (25, 1)))), 0.998)[0]
