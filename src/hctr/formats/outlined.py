"""Cutting the lines that an XML file outlines from the picture of their page."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import PurePosixPath

import cv2
import numpy as np
from numpy.typing import NDArray

from hctr import limits
from hctr.errors import DataError
from hctr.formats.files import DataFile
from hctr.formats.layouts import Layout, read_layouts
from hctr.formats.pictures import find_picture
from hctr.images import decode_image
from hctr.records import Gray, Line, Page, Record, Skip, outline_of

_MOST_CORNERS, _MOST_HIDDEN = 10_000, 300
_SAME_SHAPE = 0.05


def page_stem(file: DataFile) -> str:
    return re.sub(r"(?i)\.(page|alto)$", "", file.path.stem)


def read_outlined(file: DataFile) -> Iterator[Record]:
    layouts = read_layouts(file)
    if len({layout.picture for layout in layouts}) < len(layouts):
        raise DataError(f"{file.label}: several pages share one picture. Export a file for each.")
    for layout in layouts:
        named = PurePosixPath(layout.picture.replace("\\", "/")).stem
        yield from _records(file, layout, named if named and len(layouts) > 1 else page_stem(file))


def outlined_pictures(file: DataFile) -> Iterator[DataFile]:
    for layout in read_layouts(file):
        with suppress(DataError):
            yield _picture(file, layout)


def _picture(file: DataFile, layout: Layout) -> DataFile:
    """By the name that the file gives, or else by the file's own; beside it or one folder up."""
    path = layout.picture.replace("\\", "/")
    names = filter(
        None, (path, PurePosixPath(path).name, PurePosixPath(path).stem, page_stem(file))
    )
    for name in names:
        for start in (file, file.sibling(f"../{file.path.name}")):
            if start is not file and file.path.parent.name.lower() not in ("page", "alto", "xml"):
                continue  # any other parent folder may be vast, so it is not searched
            with suppress(DataError):
                return find_picture(start, name)
    raise DataError(
        f"its picture {layout.picture or page_stem(file)} is not found. Put it beside the file or "
        "one folder up."
    )


def _load(file: DataFile, layout: Layout) -> tuple[Gray, NDArray[np.float64]]:
    """The picture, and the factors from the file's coordinates to its pixels."""
    picture = _picture(file, layout)
    content = picture.read()
    if len(layout.size) != 2 or min(layout.size) < 1:
        if not layout.is_in_pixels:
            raise DataError("it states no page size, which units other than pixels need. Add it.")
        return decode_image(content, picture.label), np.ones(2)
    # Some tools outline the pixels as stored, and others as EXIF turns them.
    for upright in (True, False):
        image = decode_image(content, picture.label, upright)
        scale = np.array(image.shape[::-1]) / layout.size
        if abs(np.log(scale[0] / scale[1])) < _SAME_SHAPE:
            return image, scale
    raise DataError(
        f"it describes a page of {layout.size[0]:g} × {layout.size[1]:g}, and {picture.label} "
        f"has {image.shape[1]} × {image.shape[0]} pixels. Use the picture that was transcribed."
    )


def _records(file: DataFile, layout: Layout, page: str) -> Iterator[Record]:
    if len(layout.lines) > limits.PAGE_LINES:
        raise DataError(f"{file.label}: a page has over {limits.PAGE_LINES:,} lines. Split it.")
    try:
        image, scale = _load(file, layout)
    except DataError as error:
        yield Skip("bad image", f"{file.label}: {error}")
        known = (line.text for line in layout.lines if line.text.strip())
        yield from (Skip("line without its picture", file.label, False, text) for text in known)
        return
    texts, outlines, covered = [], [], 0
    untranscribed: list[NDArray[np.int32]] = []
    for number, line in enumerate(layout.lines, start=1):
        place = f"{file.label}, text line {line.id or number}"
        corners = np.array(line.points[: len(line.points) // 2 * 2]).reshape(-1, 2) * scale
        corners = corners.round().clip(0, np.array(image.shape[::-1]) - 1).astype(np.int32)
        if not line.text.strip():
            untranscribed += [corners] if 3 <= len(corners) <= _MOST_CORNERS else []
            yield Skip("line without text", place, is_fault=False)
            continue
        if not 3 <= len(corners) <= _MOST_CORNERS or np.ptp(corners, axis=0).min() < 1:
            problem = "it has no usable outline within the page. Draw it again."
            yield Skip("bad outline", f"{place}: {problem}", text=line.text)
            continue
        covered += int(np.ptp(corners, axis=0).prod())
        if covered > limits.PAGE_COVERAGE * image.size:
            raise DataError(
                f"{place}: the lines cover the page more than {limits.PAGE_COVERAGE} times over. "
                "Correct their outlines."
            )
        texts.append(line.text)
        outlines.append(outline_of(corners))
        yield Line(f"{page}-L{number}", line.text, _cut(image, corners), page=page)
    if texts:
        if untranscribed:  # left in, they would teach the spotter to miss lines
            hidden = np.zeros_like(image)
            for shade, polygons in ((1, untranscribed[:_MOST_HIDDEN]), (0, outlines)):
                for polygon in polygons:
                    cv2.fillPoly(hidden, [np.array(polygon, np.int32)], (shade,))
            image = np.where(hidden, np.uint8(np.median(image[::8, ::8])), image)
        yield Page(page, image, tuple(texts), tuple(outlines))


def _cut(page: Gray, corners: NDArray[np.int32]) -> Gray:
    """What lies outside the polygon becomes the paper that is inside it."""
    left, top, width, height = cv2.boundingRect(corners)
    area = page[top : top + height, left : left + width]
    inside = np.zeros_like(area)
    cv2.fillPoly(inside, [corners - np.array((left, top), np.int32)], (1,))
    return np.where(inside, area, np.uint8(np.median(area[inside > 0])))
