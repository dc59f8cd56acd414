"""Isolated characters, in folders that are named after them."""

import re
import unicodedata
from collections.abc import Iterator

from hctr.imaging.loading import decode_image
from hctr.records import Glyph, Record, Skip
from hctr.storage.data_files import DataFile


def folder_character(file: DataFile) -> str:
    """The character that the image's folder is named after, as itself or as U+002F. Or ''."""
    name = unicodedata.normalize("NFC", file.path.parent.name)
    if re.fullmatch(r"U\+(?!D[89A-F]..$)([0-9A-F]{4}|[0-3][0-9A-F]{4})", name, re.IGNORECASE):
        return chr(int(name[2:], 16))
    return name if len(name) == 1 else ""


def read_folder_glyph(file: DataFile) -> Iterator[Record]:
    yield Glyph(folder_character(file), decode_image(file.read(), file.label))


def read_unlabelled(file: DataFile) -> Iterator[Record]:
    problem = "neither its name nor its folder's is a label. Name the folder by one character"
    yield Skip("picture without a label", f"{file.label}: {problem}, or as U+002C.")
