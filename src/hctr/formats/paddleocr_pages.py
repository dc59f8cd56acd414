"""PaddleOCR's lists for detection, which PPOCRLabel keeps as `Label.txt`: a row for each page."""

import logging
import re
from collections.abc import Iterator
from pathlib import PurePosixPath

from hctr.errors import DataError
from hctr.formats.common.crop_lines import crop_lines, legible, page_images
from hctr.formats.common.json_files import objects_in, parse_json, text_of
from hctr.formats.common.layout import Layout, OutlinedText, flat_numbers
from hctr.records import Record, Skip
from hctr.storage.data_files import DataFile
from hctr.writers.ppocrlabel import LABELS, UNCHECKED_LABELS

CHECKED_IMAGES = "fileState.txt"
_ROW = re.compile(r"(?P<image>[^\t]+?)\s+(?P<lines>\[\s*(\{.*|\]\s*))")
_RANK = re.compile(r"^rank\d+_")
log = logging.getLogger(__name__)


def is_page_list(file: DataFile) -> bool:
    return bool(re.search(r'^[^\t\n]+\s\[\s*\{\s*"(transcription|points)"', file.start(), re.M))


def read_page_list(file: DataFile) -> Iterator[Record]:
    unchecked = file.sibling(UNCHECKED_LABELS)
    is_unopened = unchecked.exists() and not file.sibling(CHECKED_IMAGES).exists()
    if is_unopened and unchecked.read() == file.read():
        log.warning("%s seems to hold a model's readings that nobody has checked.", file.label)
    for layout in _layouts(file):
        yield from [layout] if isinstance(layout, Skip) else crop_lines(file, [layout])


def listed_pages(file: DataFile) -> Iterator[DataFile]:
    return page_images(file, (own for own in _layouts(file) if isinstance(own, Layout)))


def _layouts(file: DataFile) -> Iterator[Layout | Skip]:
    for number, row in enumerate(file.rows(), start=1):
        place = f"{file.label}, line {number}"
        if not row.strip():
            continue
        try:
            if not (match := _ROW.fullmatch(row.strip())):
                raise DataError(f"{place}: expected a path, a tab and a JSON list. Fix the row.")
            entries = objects_in(parse_json(match["lines"], place))
        except DataError as error:
            yield Skip("bad row", str(error))
            continue
        labels = ((text_of(x.get("transcription")), x.get("points")) for x in entries)
        lines = [OutlinedText("", legible(text), flat_numbers(points)) for text, points in labels]
        image = match["image"].replace("\\", "/")
        yield Layout(image, [], lines, name=_RANK.sub("", PurePosixPath(image).stem))


def is_by_product(file: DataFile) -> bool:
    """PPOCRLabel's list of checked images, and its lines cut from the pages of `Label.txt`."""
    if file.path.name == "rec_gt.txt":
        return file.sibling(LABELS).exists() and is_page_list(file.sibling(LABELS))
    return is_checked_images(file)


def is_checked_images(file: DataFile) -> bool:
    return file.path.name == CHECKED_IMAGES


def refuse_checked_images(file: DataFile) -> Iterator[Record]:
    raise DataError(f"{file.label} is PPOCRLabel's list of checked images. Give its {LABELS}.")
