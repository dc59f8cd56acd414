"""Isolated characters, in folders that are named after them."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from itertools import islice

from hctr.errors import DataError
from hctr.formats.common.image_lookup import is_image
from hctr.formats.cvl import cvl_name
from hctr.imaging.loading import decode_image
from hctr.records import Glyph, Gray, Record, Skip
from hctr.storage.data_files import DataFile

_TABLES = (".json", ".jsonl", ".csv", ".tsv", ".xls", ".xlsx", ".xml")
_WIDEST_CHARACTER, _SAMPLED_FOLDERS = 3, 10  # the first is width over height


def folder_character(file: DataFile) -> str:
    """The character that the image's folder is named after, as itself or as U+002F. Or ''."""
    name = unicodedata.normalize("NFC", file.path.parent.name)
    if re.fullmatch(r"U\+(?!D[89A-F]..$)([0-9A-F]{4}|[0-3][0-9A-F]{4})", name, re.IGNORECASE):
        return chr(int(name[2:], 16))
    return name if len(name) == 1 else ""


def read_folder_glyph(file: DataFile) -> Iterator[Record]:
    image, character = decode_image(file.read(), file.label), folder_character(file)
    if _is_line(image, character):
        yield Skip("picture without a label", _not_a_character(file))
    else:
        yield Glyph(character, image)


def _is_line(image: Gray, character: str) -> bool:
    is_flat = character in "一二三灬" or not character.isalnum()
    return image.shape[1] > _WIDEST_CHARACTER * len(image) and not is_flat


def _not_a_character(file: DataFile) -> str:
    return (
        f"{file.label} has the shape of a line, so its folder's name '{file.path.parent.name}' is "
        "not its text. Add a list or a sheet with each image's path and text."
    )


def refuse_misleading_folders(location: str, files: Sequence[DataFile]) -> None:
    """Folders are also numbered by class, by writer or by batch."""
    images = (file for file in files if is_image(file.label) and not cvl_name(file))
    firsts = {file.path.parent: file for file in images}
    numbered = [folder.name for folder in firsts if re.fullmatch("[0-9]+", folder.name)]
    if long := next((name for name in numbered if len(name) > 1), None):
        raise DataError(
            f"{location}: its folders are numbered, as '{long}' is, and nothing says which text a "
            "number stands for. Name each folder by its character, or add a list with the texts."
        )
    table = next((file for file in files if file.path.suffix.lower() in _TABLES), None)
    characters = "".join(map(folder_character, firsts.values()))
    if table and characters and characters.isascii():
        raise DataError(
            f"{table.label} may hold the labels, but is empty or in no format that hctr reads. "
            "Export it again, or if the folders' names are the labels, move it away."
        )
    for file in islice(filter(folder_character, firsts.values()), _SAMPLED_FOLDERS):
        try:
            image = decode_image(file.read(), file.label)
        except DataError:
            continue  # reading it will say what is wrong
        if _is_line(image, folder_character(file)):
            raise DataError(_not_a_character(file))


def read_unlabelled(file: DataFile) -> Iterator[Record]:
    problem = "neither its name nor its folder's is a label. Name the folder by one character"
    yield Skip("picture without a label", f"{file.label}: {problem}, or as U+002C.")
