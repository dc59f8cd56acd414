"""Simulated writers: distorted font characters, saved as CASIA's GNT and DGRL files."""

from functools import cache
from pathlib import Path

import cv2
import numpy as np
from PIL import Image, ImageDraw

from hctr.data.augment import distort
from hctr.formats.dgr import encode_page
from hctr.formats.gnt import encode_gnt
from hctr.images import WHITE, resize
from hctr.records import Glyph, Gray, Line
from hctr.settings.data import SimulateSettings
from hctr.synthesis.fonts import first_level_characters, packaged_fonts

_FONT_SIZE, _CANVAS, _LINE_HEIGHT = 56, 84, 72
_FIRST_CHARACTERS = "一二三四五六七八九十百千万年月日上下左右大小中人手文字山水火木金土天地东西南北"


def simulated_alphabet(size: int) -> str:
    """Familiar characters first, then the rest of GB2312's first level."""
    return "".join(dict.fromkeys(_FIRST_CHARACTERS + first_level_characters()))[:size]


@cache
def _printed(character: str, font: int) -> Gray:
    picture = Image.new("L", (_CANVAS, _CANVAS), WHITE)
    centre = (_CANVAS / 2, _CANVAS / 2)
    ImageDraw.Draw(picture).text(centre, character, 0, packaged_fonts(_FONT_SIZE)[font], "mm")
    return np.asarray(picture)


class SimulatedWriter:
    """A hand with its own typeface, slant, proportions, ink and unsteadiness."""

    def __init__(self, seed: int, number: int) -> None:
        self._rng = rng = np.random.default_rng([seed, number])
        self._font = int(rng.integers(2))
        self._slant, self._breadth = rng.uniform(-0.2, 0.2), rng.uniform(0.8, 1.05)
        self._darkness, self._unsteadiness = rng.uniform(0.6, 1), rng.uniform(0.6, 1.2)

    def write(self, character: str) -> Gray:
        shear = np.array([[1, self._slant, -self._slant * _CANVAS / 2], [0, 1, 0]])
        printed = _printed(character, self._font)
        slanted = cv2.warpAffine(printed, shear, (_CANVAS, _CANVAS), borderValue=(WHITE,))
        ink = WHITE - distort(np.asarray(slanted), self._unsteadiness, self._rng)
        left, top, width, height = cv2.boundingRect((ink > 40).astype(np.uint8))
        ink = (ink[top : top + height, left : left + width] * self._darkness).astype(np.uint8)
        scale = min(self._rng.uniform(0.9, 1.1), (_LINE_HEIGHT - 2) / height)
        size = (max(2, round(width * scale * self._breadth)), max(2, round(height * scale)))
        return resize(WHITE - ink, *size)

    def write_line(self, alphabet: str) -> Line:
        text = "".join(self._rng.choice(list(alphabet), self._rng.integers(4, 10)))
        columns = []
        for character in text:
            glyph = self.write(character)
            spare = _LINE_HEIGHT - len(glyph)
            top = int(np.clip(spare / 2 + self._rng.normal(0, 3), 0, spare))
            margins = np.array([(top, spare - top), self._rng.integers(1, 6, 2)])
            columns.append(np.pad(glyph, margins, constant_values=WHITE))
        return Line("", text, np.hstack(columns))


def write_simulated_files(settings: SimulateSettings, train: Path, test: Path) -> None:
    """A page per writer, and for the training writers one sample of each character."""
    alphabet = simulated_alphabet(settings.characters)
    for number in range(1, settings.writers + settings.test_writers + 1):
        writer = SimulatedWriter(settings.seed, number)
        folder = train if number <= settings.writers else test
        folder.mkdir(parents=True, exist_ok=True)
        lines = [writer.write_line(alphabet) for _ in range(settings.lines_per_writer)]
        page = encode_page(lines, "Simulated by hctr from fonts; not handwriting.")
        (folder / f"S{number:04}-P1.dgrl").write_bytes(page)
        if folder == train:
            glyphs = (Glyph(character, writer.write(character)) for character in alphabet)
            (folder / f"S{number:04}-c.gnt").write_bytes(encode_gnt(glyphs))
