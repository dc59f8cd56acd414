"""Fonts: those installed with hctr, the user's, and which characters each of them has."""

from functools import cache
from importlib.resources import files
from pathlib import Path

import numpy as np
from fontTools.ttLib import TTFont, TTLibError
from PIL import Image, ImageDraw, ImageFont
from pylopdf_fonts_zh_cn import sans_path, serif_path

from hctr.errors import DataError
from hctr.imaging.loading import WHITE
from hctr.records import Gray
from hctr.storage.data_files import files_under

EM = 48
_FONT_SUFFIXES = (".ttf", ".otf", ".ttc", ".otc")
_LATIN = ("DejaVuSans", "DejaVuSerif", "DejaVuSansMono", "STIXGeneral", "STIXGeneralBol")


def first_level_characters() -> str:
    """The 3,755 common characters of GB2312."""
    codes = (bytes([row, cell]) for row in range(0xB0, 0xD8) for cell in range(0xA1, 0xFF))
    return "".join(code.decode("gb2312") for code in codes if code < b"\xd7\xfa")


@cache
def packaged_fonts(size: int) -> tuple[ImageFont.FreeTypeFont, ...]:
    """Noto Sans SC and Noto Serif SC."""
    return tuple(ImageFont.truetype(path, size) for path in (sans_path(), serif_path()))


class Font:
    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            with path.open("rb") as stream:
                codes = TTFont(stream, fontNumber=0, lazy=True).getBestCmap() or {}
            self._face = ImageFont.truetype(path, EM, layout_engine=ImageFont.Layout.BASIC)
        except (OSError, TTLibError, KeyError, ValueError, AssertionError) as error:
            raise DataError(
                f"{path} cannot be read as a font ({error}). Give a TrueType or OpenType file."
            ) from None
        self.characters = frozenset(map(chr, codes))
        self._drawn: dict[str, Gray] = {}

    def draw(self, character: str) -> Gray:
        """As wide as its advance and 1.5 ems high, with the baseline 1.1 ems down."""
        if character not in self._drawn:
            size = max(1, round(self._face.getlength(character))), round(1.5 * EM)
            image = Image.new("L", size, WHITE)
            ImageDraw.Draw(image).text((0, round(1.1 * EM)), character, 0, self._face, "ls")
            self._drawn[character] = np.asarray(image)
        return self._drawn[character]


def open_fonts(locations: list[str]) -> list[Font]:
    """The user's font files and folders. Without any: Noto, and matplotlib's Latin fonts."""
    if not locations:
        latin = (files("matplotlib") / f"mpl-data/fonts/ttf/{name}.ttf" for name in _LATIN)
        return [Font(Path(str(path))) for path in (sans_path(), serif_path(), *latin)]
    fonts: list[Font] = []
    for place in map(Path, locations):
        found = [f for f in files_under(place) if f == place or f.suffix.lower() in _FONT_SUFFIXES]
        if not found:
            raise DataError(f"{place} holds no fonts. Name a folder with .ttf, .otf or .ttc files.")
        fonts += map(Font, found)
    return fonts
