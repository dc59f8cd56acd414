"""Label Studio's exports as JSON, JSON-MIN and CSV."""

import csv
import io
import re
from collections.abc import Iterator
from functools import partial
from pathlib import PurePosixPath
from typing import Any
from urllib.parse import unquote

import numpy as np

from hctr.errors import DataError
from hctr.formats.common.crop_lines import crop_lines, layout_image, page_images
from hctr.formats.common.image_lookup import is_image, labelled_line
from hctr.formats.common.json_files import has_key, json_items, objects_in, parse_json, text_of
from hctr.formats.common.layout import Layout, OutlinedText, flat_numbers, rectangle
from hctr.records import Record, Skip
from hctr.storage.data_files import DataFile

_UPLOAD_PREFIX = re.compile(r"^[0-9a-f]{8}-")
_JSON_CELL = re.compile(r'\[[{"]')
_OWN_COLUMNS = {"id", "annotation_id", "annotator", "created_at", "updated_at", "lead_time"}
_TEXT_COLUMNS = ("transcription", "text", "caption", "answer")

_Region = tuple[dict[str, Any], str]
"""A shape, with its image's size, and its text. The shape of a whole image's text is empty."""


def is_export(file: DataFile) -> bool:
    if file.path.suffix.lower() != ".json":
        titles = set(re.findall(r"\w+", file.start().lstrip().partition("\n")[0].lower()))
        return {"annotation_id", "annotator"} <= titles
    is_list = file.start().lstrip("\ufeff \t\n").startswith("[")
    return is_list and has_key(file, "result", "annotations", "predictions", "annotation_id")


def read_export(file: DataFile) -> Iterator[Record]:
    for place, task in _tasks(file):
        if isinstance(task, Skip):
            yield task
        elif len(task.lines) == 1 and not task.lines[0].points and not task.size:
            find = partial(layout_image, file, task)
            yield labelled_line(find, place, task.name, task.lines[0].text)
        else:
            yield from crop_lines(file, [task])


def export_images(file: DataFile) -> Iterator[DataFile]:
    return page_images(file, (task for _, task in _tasks(file) if isinstance(task, Layout)))


def _tasks(file: DataFile) -> Iterator[tuple[str, Layout | Skip]]:
    is_json, seen = file.path.suffix.lower() == ".json", set[str]()
    for number, task in enumerate(json_items(file, "item") if is_json else _rows(file), start=1):
        place, task = f"{file.label}, task {number}", objects_in([task])[0]
        is_whole = isinstance(task.get("data"), dict)
        try:
            regions = _regions(task) if is_whole else _flat_regions(task, place)
            if not any(text.strip() for _, text in regions):
                yield place, Skip("task that is not labelled", place, is_fault=False)
                continue
            layout = _layout(_image_path(task["data"] if is_whole else task, place), regions)
        except DataError as error:
            yield place, Skip("bad row", str(error))
            continue
        # The flat exports have a row for each person who labelled an image.
        again = Skip("further annotation of an image", place, is_fault=False)
        yield place, again if layout.image in seen else layout
        seen.add(layout.image)


def _rows(file: DataFile) -> Iterator[dict[str, Any]]:
    text = file.text().lstrip()
    delimiter = max("\t,;", key=text.partition("\n")[0].count)
    csv.field_size_limit(max(csv.field_size_limit(), 16 << 20))  # a cell holds a page's outlines
    rows = csv.DictReader(io.StringIO(text), delimiter=delimiter, strict=True)
    try:
        for row in rows:
            place = f"{file.label}, line {rows.line_num}"
            yield {
                str(title).strip().lower(): parse_json(x, place) if _JSON_CELL.match(str(x)) else x
                for title, x in row.items()
            }
    except csv.Error as error:
        raise DataError(f"{file.label}, line {rows.line_num}: {error}. Export it again.") from None


def _regions(task: dict[str, Any]) -> list[_Region]:
    """Of the last annotation, or the one marked as true. Predictions are nobody's correction."""
    done = objects_in(task.get("annotations") or task.get("completions"))
    done = [own for own in done if not own.get("was_cancelled")]
    chosen = next((own for own in done if own.get("ground_truth")), done[-1] if done else {})
    shapes: dict[str, dict[str, Any]] = {}
    texts: dict[str, str] = {}
    for result in objects_in(chosen.get("result")):
        key, value = str(result.get("id")), objects_in([result.get("value")])[0]
        if "x" in value or "points" in value:
            shapes[key] = result | value
        if "text" in value:
            texts[key] = _last_text(value["text"])
    return [(shapes.get(key, {}), texts.get(key, "")) for key in shapes or texts]


def _last_text(value: Any) -> str:
    """Typing under a prediction, instead of editing it, adds a second text."""
    return text_of(value[-1] if isinstance(value, list) and value else value)


def _flat_regions(task: dict[str, Any], place: str) -> list[_Region]:
    own = {name: x for name, x in task.items() if name not in _OWN_COLUMNS and x not in ("", None)}
    drawn = {
        title: shapes
        for title, x in own.items()
        if (shapes := objects_in(x)) and ("x" in shapes[0] or "points" in shapes[0])
    }
    titles = [title for title in own if title not in drawn and not _path_in(own[title])]
    # Any other column may be a note that came with the image, on a task that has no text yet.
    lists = [title for title in titles if drawn and isinstance(own[title], list)]
    if len(known := [title for title in titles if title in _TEXT_COLUMNS] or lists) > 1:
        raise DataError(f"{place}: '{known[0]}' or '{known[1]}' could be the text. Export JSON.")
    if titles and not known and not task.keys() & _TEXT_COLUMNS:
        raise DataError(
            f"{place} has no `transcription`, and '{titles[0]}' may be none. Export JSON."
        )
    if not known:
        return []
    given = own[known[0]] if isinstance(own[known[0]], list) else [own[known[0]]]
    texts = [_last_text(x.get("text") if isinstance(x, dict) else x) for x in given]
    shapes = max(drawn.values(), key=len, default=[{}])
    if len(shapes) != len(texts):
        raise DataError(
            f"{place}: {len(shapes)} outlines and {len(texts)} texts, and this export does not "
            "say which belong together. Export JSON."
        )
    sized = next((x for own in drawn.values() for x in own if "original_width" in x), {})
    size = {key: sized[key] for key in ("original_width", "original_height") if key in sized}
    return [(size | shape, text) for shape, text in zip(shapes, texts, strict=True)]


def _path_in(value: Any) -> str:
    """The path of the image at a URL, or ''."""
    local = re.search(r"[?&]d=([^&]+)", url := text_of(value))
    path = unquote(local[1] if local else url.partition("?")[0])
    return re.sub(r"^\w+://", "", path) if is_image(path) else ""


def _image_path(data: dict[str, Any], place: str) -> str:
    if path := next(filter(None, map(_path_in, data.values())), None):
        return path
    raise DataError(f"{place} names no image file. Import the images as files, and export again.")


def _layout(image: str, regions: list[_Region]) -> Layout:
    size = flat_numbers(*map(regions[0][0].get, ("original_width", "original_height")))
    lines = [_outlined(shape, text, size) for shape, text in regions]
    file = PurePosixPath(image).name
    plain = _UPLOAD_PREFIX.sub("", file) if "/upload/" in image else file
    others = (file, plain) if "/upload/" in image else ()
    return Layout(image, size, lines, name=PurePosixPath(plain).stem, other_images=others)


def _outlined(shape: dict[str, Any], text: str, size: list[float]) -> OutlinedText:
    """Places are in percent of the image, and a rectangle turns about its top left corner."""
    box = flat_numbers(*map(shape.get, ("x", "y", "width", "height")), shape.get("rotation") or 0)
    polygon, name = flat_numbers(shape.get("points")), text_of(shape.get("id"))
    if len(size) != 2 or (len(box) != 5 and len(polygon) < 6):
        return OutlinedText(name, text, [])
    scale = np.array(size) / 100
    if len(box) != 5:
        corners = np.reshape(polygon[: len(polygon) // 2 * 2], (-1, 2)) * scale
        return OutlinedText(name, text, corners.ravel().tolist())
    cosine, sine = np.cos(np.radians(box[4])), np.sin(np.radians(box[4]))
    corners = np.reshape(rectangle(0, 0, box[2], box[3]), (4, 2)) * scale
    corners = corners @ [[cosine, sine], [-sine, cosine]] + box[:2] * scale
    return OutlinedText(name, text, corners.ravel().tolist(), box[4])
