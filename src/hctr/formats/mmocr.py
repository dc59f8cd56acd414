"""MMOCR's JSON: for recognition a text for each image, and for spotting a polygon for each text."""

from collections.abc import Iterator
from functools import partial
from pathlib import PurePosixPath

from hctr.formats.common.crop_lines import crop_lines, layout_image, legible, page_images
from hctr.formats.common.image_lookup import labelled_line
from hctr.formats.common.json_files import has_key, json_items, objects_in, text_of
from hctr.formats.common.layout import Layout, OutlinedText, flat_numbers, rectangle
from hctr.records import Record, Skip
from hctr.storage.data_files import DataFile


def is_mmocr(file: DataFile) -> bool:
    return has_key(file, "data_list", "metainfo")


def read_mmocr(file: DataFile) -> Iterator[Record]:
    for number, layout in enumerate(_layouts(file), start=1):
        place = f"{file.label}, entry {number}"
        if not layout.image or (len(layout.lines) != 1 and not any(x.points for x in layout.lines)):
            yield Skip("bad row", f"{place}: expected an img_path and one text. Fix the entry.")
        elif any(line.points for line in layout.lines):
            yield from crop_lines(file, [layout])
        elif not layout.lines[0].text:
            yield Skip("line without text", place, is_fault=False)
        else:
            find = partial(layout_image, file, layout)
            yield labelled_line(find, place, layout.image, layout.lines[0].text)


def mmocr_images(file: DataFile) -> Iterator[DataFile]:
    return page_images(file, _layouts(file))


def _layouts(file: DataFile) -> Iterator[Layout]:
    for entry in json_items(file, "data_list.item"):
        entry, lines = objects_in([entry])[0], []
        for own in objects_in(entry.get("instances")):
            points, box = flat_numbers(own.get("polygon")), flat_numbers(own.get("bbox"))
            points, text = points or (rectangle(*box) if len(box) == 4 else []), own.get("text")
            text = "" if own.get("ignore") else legible(text_of(text)) if points else text_of(text)
            lines.append(OutlinedText("", text, points))
        image = text_of(entry.get("img_path")).replace("\\", "/")
        size = flat_numbers(entry.get("width"), entry.get("height"))
        yield Layout(image, size, lines, name=PurePosixPath(image).stem or "?")
