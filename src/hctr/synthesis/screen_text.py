"""The screen-text paper's generator: short random lines in fonts, at low resolution, with noise."""

import logging
import string
from collections.abc import Iterator

import cv2
import numpy as np

from hctr.alphabet import normalize_text
from hctr.data.sources import Generated, Source
from hctr.errors import DataError
from hctr.imaging.loading import WHITE
from hctr.progress import track
from hctr.records import Gray, Line
from hctr.settings.data import ScreenSettings
from hctr.synthesis.fonts import EM, Font, first_level_characters, open_fonts

# The paper counts 34 marks and does not list them.
_MARKS = "。、《》“”‘’【】—…·" + "!\"#%&'()*+,-./:;=?@[]"
_COMMON_MARKS = ",,,,,。。。。、、:;!?"
_COMMON_LATIN_MARKS = ",,,...'-"
_FULL_WIDTH = {mark: chr(ord(mark) + 0xFEE0) for mark in "!(),:;?"}
_LETTERS_BY_FREQUENCY = "etaoinshrdlcumwfgypbvkjxqz"
_LATIN_LINES = 0.22
_LATIN_BAND = slice(round(0.32 * EM), round(1.34 * EM))  # from ascenders to descenders
log = logging.getLogger(__name__)


def screen_alphabet(chinese: str = "") -> str:
    return (chinese or first_level_characters()) + string.ascii_letters + string.digits + _MARKS


class ScreenGenerator:
    def __init__(self, settings: ScreenSettings) -> None:
        chosen = "".join(dict.fromkeys("".join((settings.characters or "").split())))
        self._settings, self._chinese = settings, chosen or first_level_characters()
        fonts, alphabet = open_fonts(settings.fonts), screen_alphabet(self._chinese)
        self._having = {c: [f for f in fonts if c in f.characters] for c in alphabet}
        if lacking := "".join(c for c, having in self._having.items() if not having):
            raise DataError(
                f"No font in ingest.screen.fonts has these {len(lacking):,} characters: "
                f"{lacking[:20]}{'…' if len(lacking) > 20 else ''}. Add a font that has them."
            )
        for font in fonts if settings.fonts else []:
            if missing := sum(font not in having for having in self._having.values()):
                log.info("%s lacks %d characters; the other fonts draw them.", font.path, missing)

    def source(self, split: str, count: int) -> Source:
        return Generated(lambda _: self._lines(split, count))

    def _lines(self, split: str, count: int) -> Iterator[Line]:
        rng = np.random.default_rng([self._settings.seed, *split.encode()])
        for number in track(range(count), f"Generating {split} lines"):
            is_latin = rng.random() < _LATIN_LINES
            length = int(rng.integers(self._settings.shortest, self._settings.longest + 1))
            text = _latin_text(length, rng) if is_latin else self._chinese_text(length, rng)
            image = _degraded(self._typeset(text, is_latin, rng), is_latin, rng)
            label = text if self._settings.spaces else text.replace(" ", "")
            yield Line(f"{split}-{number}", normalize_text(label, fold_full_width=True), image)

    def _chinese_text(self, length: int, rng: np.random.Generator) -> str:
        text = ""
        while len(text) < length:
            kind = rng.random()
            if kind < 0.88 or (len(text) == 1 and text not in self._chinese):
                text += _pick(self._chinese, rng)
            elif kind < 0.98:
                text += _pick(_COMMON_MARKS if kind < 0.94 else _MARKS, rng)
            else:
                text += _word(rng)
        return text[:length]

    def _typeset(self, text: str, is_latin: bool, rng: np.random.Generator) -> Gray:
        def font_for(character: str) -> Font:
            return self._having[character][rng.integers(len(self._having[character]))]

        main = font_for("a" if is_latin else self._chinese[0])
        spacing = np.full((round(1.5 * EM), int(EM * 0.15 * rng.random() ** 4)), WHITE, np.uint8)
        pieces = []
        for character in text:
            font = main if character in main.characters or character == " " else font_for(character)
            wide = _FULL_WIDTH.get(character, "")
            is_wide = not is_latin and wide in font.characters and rng.random() < 0.8
            pieces += [font.draw(wide if is_wide else character), spacing]
        return np.pad(np.hstack(pieces), ((0, 0), (4, 4)), constant_values=WHITE)


def _pick(characters: str, rng: np.random.Generator) -> str:
    return characters[rng.integers(len(characters))]


def _word(rng: np.random.Generator) -> str:
    """Cased like a word, since only its neighbours tell an l from an I, or an O from a 0."""
    kind, length = rng.random(), int(rng.integers(1, 8))
    if kind < 0.15:
        return "".join(_pick(string.digits, rng) for _ in range(min(length, 4)))
    word = "".join(_LETTERS_BY_FREQUENCY[int(26 * x**1.6)] for x in rng.random(length))
    return word.upper() if kind < 0.25 else word.capitalize() if kind < 0.45 else word


def _latin_text(length: int, rng: np.random.Generator) -> str:
    text = ""
    while len(text) < length:
        kind = rng.random()
        marks = _COMMON_LATIN_MARKS if kind < 0.2 else _MARKS[13:]
        text += _word(rng) + (_pick(marks, rng) if kind < 0.3 else "") + " "
    return text[:length] if text[length - 1] != " " else text[: length - 1] + _word(rng)[0]


def _degraded(line: Gray, is_latin: bool, rng: np.random.Generator) -> Gray:
    """Another weight, a screen's few pixels, a crop like the line finder's, and noise."""
    weight = rng.uniform(-0.7, 1.6)
    pen = np.ones((2, 2) if weight < 1 else (3, 3), np.uint8)
    other = cv2.erode(line, pen) if weight > 0 else cv2.dilate(line, pen)
    share = abs(weight) if weight < 1 else weight / 2
    line = np.asarray(cv2.addWeighted(other, share, line, 1 - share, 0))
    rows = np.flatnonzero(line.min(axis=1) < 200)
    top, bottom = (rows[0], rows[-1] + 1) if len(rows) else (0, len(line))
    if bottom - top < 0.5 * EM or (is_latin and rng.random() < 0.8):  # as within a longer line
        top, bottom = min(top, _LATIN_BAND.start), max(bottom, _LATIN_BAND.stop)
    above, below = (6 * rng.random(2) ** 3).astype(int)
    line = line[max(0, top - above) : bottom + below]
    scale = rng.uniform(13, 40) / EM
    size = round(line.shape[1] * scale * rng.uniform(0.92, 1.08)), round(len(line) * scale)
    small = cv2.resize(line, size, interpolation=cv2.INTER_AREA).astype(np.float32)
    ink = (WHITE - small) * rng.uniform(0.5, 1)
    if rng.random() < 0.4:
        ink += rng.standard_normal(ink.shape, np.float32) * rng.uniform(1, 10)
    return np.asarray((WHITE - ink).clip(0, WHITE), np.uint8)
