"""Isolated characters for users who have none: cut from their own lines, or drawn from fonts."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

import cv2
import numpy as np

from hctr.data.augment import distort
from hctr.imaging.loading import WHITE
from hctr.records import Glyph, Gray, Line
from hctr.synthesis.character_kinds import Kind, kind_of
from hctr.synthesis.fonts import EM, Font

_FONT_WRITER = "font"


def cuts_well(texts: Sequence[str]) -> bool:
    """Chinese characters stand apart and are about equally wide. Letters and digits are not."""
    counts = Counter("".join(texts))
    return sum(n for c, n in counts.items() if kind_of(c) is Kind.WIDE) > counts.total() / 2


def on_white_paper(image: Gray) -> Gray:
    """So that characters from different lines can be pasted side by side."""
    paper = float(np.median(image[::2, ::2]))
    return (
        np.asarray(cv2.convertScaleAbs(image, alpha=WHITE / paper)) if 64 < paper < 250 else image
    )


def cut_glyphs(template: Line) -> Iterator[Glyph]:
    assert template.boxes is not None
    for character, (left, top, width, height) in zip(template.text, template.boxes, strict=True):
        ink = template.image[top : top + height, left : left + width]
        if ink.size and not character.isspace():
            yield Glyph(character, ink, template.writer)


def font_glyphs(
    characters: Iterable[str], samples: Counter[str], wanted: int, fonts: list[Font], seed: int
) -> Iterator[Glyph]:
    """Fills each character up to `wanted` samples, if a font has it."""
    for character in sorted(set(characters)):
        having = [font for font in fonts if character in font.characters]
        rng = np.random.default_rng([seed, ord(character)])
        for number in range(wanted - samples[character] if having else 0):
            image = _as_if_written(having[number % len(having)].draw(character), rng)
            if image.size:
                yield Glyph(character, image, _FONT_WRITER)


def _as_if_written(printed: Gray, rng: np.random.Generator) -> Gray:
    image = distort(np.pad(printed, ((0, 0), (EM // 4, EM // 4)), constant_values=WHITE), 1.3, rng)
    # Strokes across rise to the right, and a pen leaves round, even strokes.
    rise = rng.uniform(0, 0.18)
    shear = np.array([[1, 0, 0], [-rise, 1, rise * image.shape[1] / 2]])
    sheared = cv2.warpAffine(image, shear, image.shape[::-1], borderValue=(WHITE,))
    soft = cv2.GaussianBlur(WHITE - sheared, (0, 0), 0.9).astype(np.float32)
    ink = ((soft - rng.uniform(30, 75)) * 6).clip(0, WHITE).astype(np.uint8)
    left, top, width, height = cv2.boundingRect(ink)
    return np.asarray(WHITE - ink[top : top + height, left : left + width])
