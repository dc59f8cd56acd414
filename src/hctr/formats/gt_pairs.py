"""Pairs of an image and a `.gt.txt`, `.txt` or `.docx` file of the same name."""

import re
from collections.abc import Iterator

from hctr.alphabet import is_cjk
from hctr.errors import DataError
from hctr.formats.common.docx_text import docx_text
from hctr.formats.common.image_lookup import image_beside, labelled_line
from hctr.imaging.clean_line import clean_line, has_several_lines
from hctr.imaging.documents import pages_of
from hctr.records import Line, Page, Record
from hctr.storage.data_files import DataFile

_PAIR_BYTES = 1 << 20
_DENSEST, _PAGE_SIDE = 5, 400  # Chinese characters to a line's height, with room to spare; pixels


def paired_images(file: DataFile) -> Iterator[DataFile]:
    if image := image_beside(file, _stem(file)):
        yield image


def is_gt_pair(file: DataFile) -> bool:
    return file.path.name.lower().endswith(".gt.txt")


def is_plain_pair(file: DataFile) -> bool:
    """Beside a truer description of the image, it is only some program's output."""
    others = (file.sibling(file.path.stem + suffix) for suffix in (".gt.txt", ".xml"))
    return any(paired_images(file)) and not any(other.exists() for other in others)


def is_word_pair(file: DataFile) -> bool:
    typed = file.sibling(f"{_stem(file)}.gt.txt")
    return any(paired_images(file)) and not (typed.exists() or file.path.name.startswith("~$"))


def _stem(file: DataFile) -> str:
    return re.sub(r"(?i)(\.gt)?\.(txt|docx)$", "", file.path.name)


def transcription(file: DataFile) -> str:
    if file.path.suffix.lower() == ".docx":
        return docx_text(file.read(), file.label).strip()
    return file.text(_PAIR_BYTES).strip()


def read_pair(file: DataFile) -> Iterator[Record]:
    """A line, or a whole page, whose text need not have its line breaks."""
    text, image = transcription(file), next(paired_images(file), None)
    if "\n" in text:
        yield read_page_pair(file)
        return

    def find() -> DataFile:
        if image is None:
            raise DataError("no image of the same name lies beside it. Add one.")
        return image

    line = labelled_line(find, file.label, (image or file).path.name, text)
    yield read_page_pair(file) if isinstance(line, Line) and is_whole_page(line) else line


def read_page_pair(file: DataFile) -> Page:
    """A whole page, whose transcription has no outlines."""
    if (image := next(paired_images(file), None)) is None:
        raise DataError(f"{file.label}: no image of the same name lies beside it. Add one.")
    first, *others = pages_of(image.read(), image.label)
    if others:
        raise DataError(f"{image.label} has several pages. Save an image and a text for each.")
    return Page(image.path.stem, first(), tuple(transcription(file).split("\n")), ())


def is_whole_page(line: Line) -> bool:
    """Whether its text is far too long for one line of that shape, and it has several."""
    length = sum(1 if is_cjk(character) else 0.4 for character in line.text)
    if length < _DENSEST * max(line.image.shape) / min(line.image.shape) or length < 2 * _DENSEST:
        return False
    if (clean := clean_line(line.image)) is None:  # a page's characters are small enough for specks
        return min(line.image.shape) > _PAGE_SIDE
    short, long = sorted(clean.image.shape)
    return length > _DENSEST * long / short and (
        short > _PAGE_SIDE or has_several_lines(clean.shades)
    )
