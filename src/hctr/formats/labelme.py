"""LabelMe: a JSON file for each page, with a rectangle or a polygon for each line."""

import base64
import binascii
from collections.abc import Iterator
from typing import Any

from hctr.alphabet import is_cjk
from hctr.errors import DataError
from hctr.formats.common.crop_lines import legible
from hctr.formats.common.json_files import has_key, json_pairs, objects_in, text_of
from hctr.formats.common.layout import Layout, OutlinedText, flat_numbers, rectangle
from hctr.storage.data_files import DataFile

_TEXT_KEYS = ("transcription", "text", "description")
_CATEGORIES = {"text", "line", "textline", "word", "handwriting", "文本", "文字", "手写"}


def is_labelme(file: DataFile) -> bool:
    return has_key(file, "shapes", "imageData", "imagePath")


def read_layouts(file: DataFile) -> Iterator[Layout]:
    page = dict(json_pairs(file, ""))
    shapes = objects_in(page.get("shapes"))
    texts = zip(shapes, _texts(file, shapes), strict=True)
    lines = [OutlinedText("", legible(text), _points(shape)) for shape, text in texts]
    try:
        content = base64.b64decode(text_of(page.get("imageData"))) or None
    except (binascii.Error, ValueError):
        content = None  # its file may still be there
    size = flat_numbers(page.get("imageWidth"), page.get("imageHeight"))
    yield Layout(text_of(page.get("imagePath")), size, lines, content=content)


def _texts(file: DataFile, shapes: list[dict[str, Any]]) -> list[str]:
    """People type the text as the label, or keep that for a category and use the description."""
    labels = [text_of(shape.get("label")) for shape in shapes]
    others = [next(filter(None, (text_of(x.get(key)) for key in _TEXT_KEYS)), "") for x in shapes]
    are_alike = len(labels) > 1 and len(set(labels)) == 1
    are_names = are_alike and (any(others) or not any(map(is_cjk, labels[0])))
    if not labels or not (are_names or {label.casefold() for label in labels} <= _CATEGORIES):
        is_described = all(others) and len(set(others)) > len(set(labels))
        return others if is_described else labels
    if not any(others):
        raise DataError(
            f"{file.label}: the label '{labels[0]}' is a category. Type each line's text as its "
            "label or its description."
        )
    return others


def _points(shape: dict[str, Any]) -> list[float]:
    points = flat_numbers(shape.get("points"))
    kind = text_of(shape.get("shape_type")).strip().lower()
    if kind == "rectangle" and len(points) == 4:
        return rectangle(*points)
    return [] if kind in ("line", "linestrip", "circle") else points
