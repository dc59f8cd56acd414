"""Pictures whose text is in a file of the same name, in their own name, or in their folder's."""

import re
import unicodedata
from collections.abc import Iterator

from hctr.errors import DataError
from hctr.formats.files import DataFile
from hctr.formats.pictures import labelled_line, picture_beside
from hctr.images import decode_image
from hctr.records import Glyph, Record, Skip

_PAIR_BYTES = 1 << 20
_CVL_NAMES = (
    re.compile(r"(?P<text>\d+)-(?P<writer>\d{4})-\d\d"),  # digit strings
    re.compile(r"(?P<writer>\d{4})-\d+-\d+-\d+-(?P<text>.+)"),  # words
)


def paired_pictures(file: DataFile) -> Iterator[DataFile]:
    if picture := picture_beside(file, re.sub(r"(?i)(\.gt)?\.txt$", "", file.path.name)):
        yield picture


def is_gt_pair(file: DataFile) -> bool:
    return file.path.name.lower().endswith(".gt.txt")


def is_plain_pair(file: DataFile) -> bool:
    """Beside a truer description of the picture, it is only some program's output."""
    others = (file.sibling(file.path.stem + suffix) for suffix in (".gt.txt", ".xml"))
    return any(paired_pictures(file)) and not any(other.exists() for other in others)


def read_pair(file: DataFile) -> Iterator[Record]:
    text, picture = file.text(_PAIR_BYTES).strip(), next(paired_pictures(file), None)
    if "\n" in text:
        raise DataError(
            f"{file.label} holds several lines, and a pair is one. Cut the picture into lines, or "
            "describe the page in PAGE XML or ALTO."
        )

    def find() -> DataFile:
        if picture is None:
            raise DataError("no picture of the same name lies beside it. Add one.")
        return picture

    yield labelled_line(find, file.label, (picture or file).path.name, text)


def cvl_name(file: DataFile) -> re.Match[str] | None:
    return next(filter(None, (name.fullmatch(file.path.stem) for name in _CVL_NAMES)), None)


def read_cvl(file: DataFile) -> Iterator[Record]:
    name = cvl_name(file)
    assert name is not None
    yield labelled_line(lambda: file, file.label, file.path.name, name["text"], name["writer"])


def folder_character(file: DataFile) -> str:
    """The character that the picture's folder is named after, as itself or as U+002F. Or ''."""
    name = unicodedata.normalize("NFC", file.path.parent.name)
    if re.fullmatch(r"U\+(?!D[89A-F]..$)([0-9A-F]{4}|[0-3][0-9A-F]{4})", name, re.IGNORECASE):
        return chr(int(name[2:], 16))
    return name if len(name) == 1 else ""


def read_folder_glyph(file: DataFile) -> Iterator[Record]:
    yield Glyph(folder_character(file), decode_image(file.read(), file.label))


def read_unlabelled(file: DataFile) -> Iterator[Record]:
    problem = "neither its name nor its folder's is a label. Name the folder by one character"
    yield Skip("picture without a label", f"{file.label}: {problem}, or as U+002C.")
