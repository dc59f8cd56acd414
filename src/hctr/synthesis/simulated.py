"""Simulated writers, whose characters are distorted fonts."""

from collections.abc import Iterator
from functools import cache, partial

import cv2
import numpy as np
from PIL import Image, ImageDraw

from hctr.data.augment import distort
from hctr.data.sources import Generated, Source, writer_or_name
from hctr.imaging.crop_and_scale import crop_to_ink, ink_outline, resize
from hctr.imaging.loading import WHITE
from hctr.records import Glyph, Gray, Line, Page, Record
from hctr.settings.data import SimulateSettings
from hctr.synthesis.fonts import first_level_characters, packaged_fonts

_FONT_SIZE, _CANVAS, _LINE_HEIGHT, _LINE_GAP = 56, 84, 72, 20
_FIRST_CHARACTERS = "一二三四五六七八九十百千万年月日上下左右大小中人手文字山水火木金土天地东西南北"


def simulated_alphabet(size: int) -> str:
    """Familiar characters first, then the rest of GB2312's first level."""
    return "".join(dict.fromkeys(_FIRST_CHARACTERS + first_level_characters()))[:size]


@cache
def _printed(character: str, font: int) -> Gray:
    image = Image.new("L", (_CANVAS, _CANVAS), WHITE)
    centre = (_CANVAS / 2, _CANVAS / 2)
    ImageDraw.Draw(image).text(centre, character, 0, packaged_fonts(_FONT_SIZE)[font], "mm")
    return np.asarray(image)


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


def simulated_sources(settings: SimulateSettings) -> dict[str, list[Source]]:
    """By split: a page per writer, and from training writers one sample of each character."""
    numbers = range(1, settings.writers + settings.test_writers + 1)
    pages: list[Source] = [Generated(partial(_page, settings, n)) for n in numbers]
    glyphs = [Generated(partial(_glyphs, settings, n), True) for n in numbers[: settings.writers]]
    return {"train": [*pages[: len(glyphs)], *glyphs], "simulated": pages[len(glyphs) :]}


def _written(settings: SimulateSettings, number: int) -> tuple[SimulatedWriter, list[Line]]:
    hand, alphabet = SimulatedWriter(settings.seed, number), simulated_alphabet(settings.characters)
    return hand, [hand.write_line(alphabet) for _ in range(settings.lines_per_writer)]


def _page(settings: SimulateSettings, number: int, writer_pattern: str) -> Iterator[Record]:
    name, lines = f"S{number:04}-P1", _written(settings, number)[1]
    writer, pitch = writer_or_name(name, writer_pattern), _LINE_HEIGHT + _LINE_GAP
    image = np.full((pitch * len(lines), max(x.image.shape[1] for x in lines)), WHITE, np.uint8)
    outlines = []
    for row, line in enumerate(lines):
        image[row * pitch :][:_LINE_HEIGHT, : line.image.shape[1]] = line.image
        outlines.append(ink_outline(line.image, len(line.text), (0, row * pitch)))
        yield Line(f"{name}-L{row + 1}", line.text, crop_to_ink(line.image).image, writer, name)
    yield Page(name, image, tuple(line.text for line in lines), tuple(outlines), writer)


def _glyphs(settings: SimulateSettings, number: int, writer_pattern: str) -> Iterator[Record]:
    hand = _written(settings, number)[0]  # its random numbers go on from the page
    writer = writer_or_name(f"S{number:04}-c", writer_pattern)
    return (Glyph(c, hand.write(c), writer) for c in simulated_alphabet(settings.characters))
