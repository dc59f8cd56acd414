"""Cropping the lines that a file outlines from the image of their page."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import PurePosixPath

import cv2
import numpy as np
from numpy.typing import NDArray
from PIL import Image

from hctr import limits
from hctr.alphabet import is_cjk
from hctr.errors import DataError
from hctr.formats.common.image_lookup import find_image
from hctr.formats.common.layout import Layout, OutlinedText
from hctr.formats.common.nesting import Nesting
from hctr.imaging.colour import to_gray
from hctr.imaging.documents import pages_of
from hctr.imaging.loading import decode_image
from hctr.records import Gray, Line, Page, Record, Skip, outline_of
from hctr.storage.data_files import DataFile

_MOST_CORNERS, _MOST_HIDDEN = 10_000, 300
_SAME_SHAPE, _SLIGHT_TURN = 0.05, 3  # the latter in degrees
_PPOCRLABEL_UNTYPED = ("TEMPORARY", "待识别")
_LABEL_FOLDER = re.compile(r"(?i)(.*[_-])?(page|alto|xml|json|txt|gts?|labels?|annotations?)")
Points = NDArray[np.float64]
_LETTER_HEIGHT = 2.2  # in its widths, with ascenders
_ABOVE, _BELOW = 1.15, 0.3  # of a character's size
_CROWDED = 0.7  # of the distance to the next line, that a character takes at most


def page_stem(file: DataFile) -> str:
    """A tool names its export after the image, which for a page of a PDF is NAME.rendered.png."""
    return re.sub(r"(?i)\.(page|alto|rendered)$", "", file.path.stem)


def legible(text: str) -> str:
    """Sets for text detection write ### or * for a line that nobody could read."""
    return "" if text.strip() in ("###", "*", *_PPOCRLABEL_UNTYPED) else text


def crop_lines(file: DataFile, layouts: Iterable[Layout]) -> Iterator[Record]:
    for layout in layouts:
        yield from _records(file, layout, layout.name or page_stem(file))


def page_images(file: DataFile, layouts: Iterable[Layout]) -> Iterator[DataFile]:
    for layout in layouts:
        with suppress(DataError):
            yield layout_image(file, layout)


def layout_image(file: DataFile, layout: Layout) -> DataFile:
    """By the name that the file gives, or else by the file's own; beside it or one folder up."""
    path = PurePosixPath(layout.image.replace("\\", "/"))
    # Where a file has several pages, those of different folders may share a name.
    looser = () if layout.name else (path.name, path.stem, file.path.stem, page_stem(file))
    for name in filter(None, (layout.image, *layout.other_images, *looser)):
        for start in (file, file.sibling(f"../{file.path.name}")):
            if start is not file and not _LABEL_FOLDER.fullmatch(file.path.parent.name):
                continue  # any other parent folder may be vast, so it is not searched
            with suppress(DataError):
                return find_image(start, name)
    raise DataError(
        f"its image {layout.image or page_stem(file)} is not found. Put it beside the file or "
        "one folder up."
    )


def _content(file: DataFile, layout: Layout) -> tuple[bytes, str]:
    try:
        source = layout_image(file, layout)
    except DataError:
        if layout.content is None:
            raise
        return layout.content, "its own image"
    if layout.frame is None or file.memo.get("document", ("",))[0] != source.label:
        file.memo["document"] = source.label, source.read()  # its further pages follow
    return file.memo["document"][1], source.label


def _load(file: DataFile, layout: Layout) -> tuple[Gray, Points]:
    """The image, and the factors from the file's coordinates to its pixels."""
    content, name = _content(file, layout)

    def decoded(upright: bool) -> Gray:
        if layout.frame is None:
            return decode_image(content, name, upright)
        for load in islice(pages_of(content, name), layout.frame, None):
            return to_gray(load())
        raise DataError(f"{name} has no page {layout.frame + 1}. Use the document that was read.")

    if len(layout.size) != 2 or min(layout.size) < 1:
        if not layout.is_in_pixels:
            raise DataError("it states no page size, which units other than pixels need. Add it.")
        return decoded(True), np.ones(2)
    # Some tools outline the pixels as stored, and others as EXIF turns them.
    for upright in (True, False):
        image = decoded(upright)
        scale = np.array(image.shape[::-1]) / layout.size
        if abs(np.log(scale[0] / scale[1])) < _SAME_SHAPE:
            return image, scale
    raise DataError(
        f"it describes a page of {layout.size[0]:g} × {layout.size[1]:g}, and {name} "
        f"has {image.shape[1]} × {image.shape[0]} pixels. Use the image that was transcribed."
    )


def _pairs(numbers: Sequence[float]) -> Points:
    return np.reshape(numbers[: len(numbers) // 2 * 2], (-1, 2)).clip(-1e9, 1e9)


def _outline(line: OutlinedText, near: list[OutlinedText], scale: Points) -> Points:
    corners, baseline = (_pairs(own) * scale for own in (line.points, line.baseline))
    has_area = len(corners) > 2 and np.ptp(corners, axis=0).all()
    if has_area or not 2 <= len(baseline) <= _MOST_CORNERS:
        return corners
    others = [_pairs(own.baseline) * scale for own in near if len(own.baseline) >= 4]
    return _outline_around(baseline, line.text, others)


def _records(file: DataFile, layout: Layout, page: str) -> Iterator[Record]:
    where = f"{file.label}, page {page}" if layout.name else file.label
    if len(layout.lines) > limits.PAGE_LINES:
        raise DataError(f"{where}: a page has over {limits.PAGE_LINES:,} lines. Split it.")
    try:
        image, scale = _load(file, layout)
    except DataError as error:
        yield Skip("bad image", f"{where}: {error}")
        known = (line.text for line in layout.lines if line.text.strip())
        yield from (Skip("line without its picture", file.label, False, text) for text in known)
        return
    texts, outlines, covered = [], [], 0
    untranscribed: list[NDArray[np.int32]] = []
    polygons, last = [], np.array(image.shape[::-1]) - 1
    for index, line in enumerate(layout.lines):
        points = _outline(line, layout.lines[max(0, index - 2) : index + 3], scale)
        polygons.append(points.round().clip(0, last).astype(np.int32))
    usable = [3 <= len(x) <= _MOST_CORNERS and np.ptp(x, axis=0).min() >= 1 for x in polygons]
    nesting = Nesting(
        [x.text if ok else "" for x, ok in zip(layout.lines, usable, strict=True)], polygons
    )
    for number, (line, corners) in enumerate(zip(layout.lines, polygons, strict=True), start=1):
        place = f"{where}, text line {line.id or number}"
        if not line.text.strip():
            untranscribed += [corners] if 3 <= len(corners) <= _MOST_CORNERS else []
            yield Skip("line without text", place, is_fault=False)
            continue
        if not usable[number - 1]:
            problem = "it has no usable outline within the page. Draw it again."
            yield Skip("bad outline", f"{place}: {problem}", text=line.text)
            continue
        covered += int(np.ptp(corners, axis=0).prod())
        if covered > limits.PAGE_COVERAGE * image.size:
            raise DataError(
                f"{place}: the lines cover the page more than {limits.PAGE_COVERAGE} times over. "
                "Correct their outlines."
            )
        if nesting.is_repeat(number - 1):
            yield Skip("line within another", place, is_fault=False)
            continue
        texts.append(line.text)
        outlines.append(outline_of(corners))
        crop = _crop(image, corners, line.degrees)
        yield Line(f"{page}-L{number}", line.text, crop, page=page, is_vertical=line.is_vertical)
    if texts:
        if untranscribed:  # left in, they would teach the spotter to miss lines
            hidden = np.zeros_like(image)
            for shade, drawn in ((1, untranscribed[:_MOST_HIDDEN]), (0, outlines)):
                for polygon in drawn:
                    cv2.fillPoly(hidden, [np.array(polygon, np.int32)], (shade,))
            image = np.where(hidden, np.uint8(np.median(image[::8, ::8])), image)
        quarters = Counter(round(line.degrees / 90) % 4 for line in layout.lines).most_common(1)
        for _ in range(quarters[0][0]):  # the spotter learns from upright pages
            outlines = [tuple((y, image.shape[1] - 1 - x) for x, y in own) for own in outlines]
            image = np.ascontiguousarray(np.rot90(image))
        yield Page(page, image, tuple(texts), tuple(outlines))


def _crop(page: Gray, corners: NDArray[np.int32], degrees: float) -> Gray:
    """What lies outside the polygon becomes the paper that is inside it."""
    left, top, width, height = cv2.boundingRect(corners)
    area = page[top : top + height, left : left + width]
    inside = np.zeros_like(area)
    cv2.fillPoly(inside, [corners - np.array((left, top), np.int32)], (1,))
    paper = int(np.median(area[inside > 0]))
    crop = np.where(inside, area, np.uint8(paper))
    if len(corners) == 4 and not degrees % 90:  # the slope of a box that is not level
        _, sides, angle = cv2.minAreaRect(corners)
        degrees += ((angle + 45) % 90 - 45) * (max(sides) > 2 * min(sides))
    if abs((degrees + 180) % 360 - 180) <= _SLIGHT_TURN:
        return crop
    level = Image.fromarray(crop).rotate(degrees, Image.Resampling.BICUBIC, True, fillcolor=paper)
    return np.asarray(level)


def _outline_around(baseline: Points, text: str, others: Sequence[Points]) -> Points:
    """For a line with only a baseline: as high as its characters are wide, if there is room."""
    is_vertical = np.ptp(baseline[:, 1]) > np.ptp(baseline[:, 0])
    axes = slice(None, None, -1 if is_vertical else 1)
    own = baseline[:, axes][np.argsort(baseline[:, axes][:, 0])]
    widths = sum(1 if is_cjk(character) else 1 / _LETTER_HEIGHT for character in text)
    size, x = np.ptp(own[:, 0]) / max(widths, 1), own[:, 0].mean()
    for other in (line[:, axes] for line in others):
        if other[:, 0].min() < x < other[:, 0].max():
            distance = abs(np.interp(x, *other[np.argsort(other[:, 0])].T) - np.interp(x, *own.T))
            size = min(size, _CROWDED * distance) if distance > 1 else size
    # A column's line runs down its middle.
    above, below = ((_ABOVE + _BELOW) / 2,) * 2 if is_vertical else (_ABOVE, _BELOW)
    own[[0, -1], 0] += _BELOW * size * np.array([-1, 1])
    top, bottom = own - (0, above * size), own[::-1] + np.array([0, below * size])
    return np.concatenate([top, bottom])[:, axes]
