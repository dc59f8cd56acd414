"""Pairs of an image and a `.gt.txt` or `.txt` file of the same name."""

import re
from collections.abc import Iterator

from hctr.errors import DataError
from hctr.formats.common.image_lookup import image_beside, labelled_line
from hctr.imaging.documents import pages_of
from hctr.records import Page, Record
from hctr.storage.data_files import DataFile

_PAIR_BYTES = 1 << 20


def paired_images(file: DataFile) -> Iterator[DataFile]:
    if image := image_beside(file, re.sub(r"(?i)(\.gt)?\.txt$", "", file.path.name)):
        yield image


def is_gt_pair(file: DataFile) -> bool:
    return file.path.name.lower().endswith(".gt.txt")


def is_plain_pair(file: DataFile) -> bool:
    """Beside a truer description of the image, it is only some program's output."""
    others = (file.sibling(file.path.stem + suffix) for suffix in (".gt.txt", ".xml"))
    return any(paired_images(file)) and not any(other.exists() for other in others)


def read_pair(file: DataFile) -> Iterator[Record]:
    text, image = file.text(_PAIR_BYTES).strip(), next(paired_images(file), None)
    if "\n" in text:
        raise DataError(
            f"{file.label} holds several lines, and a pair is one. Cut the image into lines, or "
            "describe the page in PAGE XML or ALTO. To score it, use `hctr evaluate --page`."
        )

    def find() -> DataFile:
        if image is None:
            raise DataError("no image of the same name lies beside it. Add one.")
        return image

    yield labelled_line(find, file.label, (image or file).path.name, text)


def read_page_pair(file: DataFile) -> Page:
    """A whole page, whose transcription has no outlines."""
    if (image := next(paired_images(file), None)) is None:
        raise DataError(f"{file.label}: no image of the same name lies beside it. Add one.")
    first, *others = pages_of(image.read(), image.label)
    if others:
        raise DataError(f"{image.label} has several pages. Save an image and a text for each.")
    return Page(image.path.stem, first(), tuple(file.text(_PAIR_BYTES).split("\n")), ())
