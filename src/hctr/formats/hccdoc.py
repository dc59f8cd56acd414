"""SCUT-HCCDoc: one JSON file with the polygons and texts of every subset's photographs."""

from collections.abc import Iterator
from pathlib import PurePosixPath

from hctr.formats.common.crop_lines import legible
from hctr.formats.common.json_files import has_key, json_pairs, objects_in, text_of
from hctr.formats.common.layout import Layout, OutlinedText, flat_numbers
from hctr.storage.data_files import DataFile


def is_hccdoc(file: DataFile) -> bool:
    return has_key(file, "annotations") and has_key(file, "gt")


def read_layouts(file: DataFile) -> Iterator[Layout]:
    for _, subset in json_pairs(file, "annotations"):
        for page in objects_in(subset):
            lines = [
                OutlinedText("", legible(text_of(own.get("text"))), flat_numbers(own.get("point")))
                for own in objects_in(page.get("gt"))
            ]
            # The subsets number their photographs alike, so the folder is part of the name.
            image = text_of(page.get("file_path")).replace("\\", "/")
            path = PurePosixPath(image)
            name = f"{path.parent.name}_{path.stem}".lstrip("_")
            yield Layout(image, [], lines, name=name or "?")
