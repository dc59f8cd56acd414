"""DGRL and DGR: CASIA's pages, with one bitmap per line or one per character."""

import struct
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hctr import limits
from hctr.errors import DataError
from hctr.formats.common.casia_labels import decode_label
from hctr.imaging.crop_and_scale import ink_outline
from hctr.imaging.loading import WHITE
from hctr.records import Boxes, Gray, Line, Page, Record, Skip
from hctr.storage.data_files import DataFile

_FIXED_HEADER_BYTES = 36
_LEAST_COST = 2000  # in pixels, of a label or a bitmap: millions of tiny ones are refused too


class _Ink(NamedTuple):
    """One line as the file has it. A garbage label is ''."""

    labels: list[str]
    left: int
    top: int
    image: Gray
    boxes: Boxes | None = None


class _Cursor:
    """Reads a page's fields in order, and names the byte at which one is wrong."""

    def __init__(self, file: DataFile, content: bytes) -> None:
        self.file, self.content, self.offset = file, memoryview(content), 0
        (size,) = self.numbers("<i", "the header")
        if not _FIXED_HEADER_BYTES <= size <= len(content):
            raise file.fault(0, f"a header of {size} bytes does not fit, so this is no CASIA page")
        self.offset = size - 4
        self.code_length, self.bits = self.numbers("<hh", "the header")
        if self.code_length not in (1, 2, 4) or self.bits not in (1, 8):
            problem = f"labels of {self.code_length} bytes and {self.bits}-bit pixels are unknown"
            raise file.fault(size - 4, problem)
        self.page_size = self.numbers("<ii", "the page's size")
        self._pixels = 0

    def spend(self, pixels: int) -> None:
        self._pixels += pixels
        if self._pixels > 2 * limits.PIXELS:
            raise self.file.fault(self.offset, f"the lines cannot have {self._pixels:,} pixels")

    def take(self, size: int, what: str) -> memoryview:
        if self.offset + size > len(self.content):
            raise self.file.fault(self.offset, f"the file ends inside {what}")
        self.offset += size
        return self.content[self.offset - size : self.offset]

    def numbers(self, layout: str, what: str) -> tuple[int, ...]:
        return struct.unpack(layout, self.take(struct.calcsize(layout), what))

    def count(self, what: str, most: int) -> int:
        (count,) = self.numbers("<i", f"the number of {what}")
        if not 0 <= count <= min(most, len(self.content)):
            raise self.file.fault(self.offset - 4, f"{count} {what} cannot be in this file")
        return count

    def label(self) -> str:
        self.spend(_LEAST_COST)
        try:
            return decode_label(bytes(self.take(self.code_length, "a label")))
        except ValueError as error:
            raise self.file.fault(self.offset - self.code_length, str(error)) from None

    def placed_bitmap(self, layout: str) -> tuple[int, int, Gray]:
        start = self.offset
        top, left, height, width = self.numbers(layout, "a bitmap's position")
        if not (0 <= height <= limits.PIXELS and 0 <= width <= limits.PIXELS):
            raise self.file.fault(start, f"a bitmap cannot be {width} × {height} pixels")
        self.spend(height * width + _LEAST_COST)
        row_bytes = width if self.bits == 8 else (width + 7) // 8
        rows = np.frombuffer(self.take(height * row_bytes, "a bitmap"), np.uint8)
        rows = rows.reshape(height, row_bytes)
        if self.bits == 1 and rows.size:
            bits = np.unpackbits(rows, axis=1, count=width)
            # The format does not say which value is ink; it is the rarer one.
            rows = np.where(bits == (bits.mean() < 0.5), 0, WHITE).astype(np.uint8)
        return left, top, rows


def _dgrl_line(cursor: _Cursor) -> _Ink:
    labels = [cursor.label() for _ in range(cursor.count("characters", limits.LINE_CHARACTERS))]
    return _Ink(labels, *cursor.placed_bitmap("<4i"))


def _dgr_line(cursor: _Cursor) -> _Ink:
    start = cursor.offset
    count = cursor.count("characters", limits.LINE_CHARACTERS)
    characters = [_Ink([cursor.label()], *cursor.placed_bitmap("<4h")) for _ in range(count)]
    line = _joined(characters, cursor.file, start)
    cursor.spend(line.image.size)
    return line


def _joined(parts: list[_Ink], file: DataFile, offset: int) -> _Ink:
    """The parts in one image just large enough for them, with the box of each."""
    if not parts:
        return _Ink([], 0, 0, np.empty((0, 0), np.uint8))
    boxes = np.array([(part.left, part.top, *part.image.shape[::-1]) for part in parts], np.int64)
    origin = boxes[:, :2].min(axis=0)  # page coordinates can be negative
    boxes[:, :2] -= origin
    width, height = (boxes[:, :2] + boxes[:, 2:]).max(axis=0).tolist()
    if width * height > limits.PIXELS:
        raise file.fault(offset, f"the ink cannot span {width} × {height} pixels")
    image = np.full((height, width), WHITE, np.uint8)
    for (left, top, width, height), part in zip(boxes, parts, strict=True):
        if part.image.size:
            area = image[top : top + height, left : left + width]
            np.minimum(area, part.image, out=area)
    labels = [label for part in parts for label in part.labels]
    return _Ink(labels, int(origin[0]), int(origin[1]), image, boxes.astype(np.int32))


def _read_lines(file: DataFile) -> tuple[list[_Ink], tuple[int, ...]]:
    """Both layouts carry the same format code, so the suffix only says which to try first."""
    likely, other = _dgrl_line, _dgr_line
    if file.path.suffix.lower() == ".dgr":
        likely, other = other, likely
    content = file.read()
    faults = []
    for read_line in (likely, other):
        try:
            cursor = _Cursor(file, content)
            lines = [read_line(cursor) for _ in range(cursor.count("lines", limits.PAGE_LINES))]
            if np.frombuffer(cursor.content[cursor.offset :], np.uint8).any():
                raise file.fault(cursor.offset, "there is more data after the last line")
            return lines, cursor.page_size
        except DataError as fault:
            faults.append(fault)
    raise faults[0]


def _whole_page(lines: list[_Ink], size: tuple[int, ...], file: DataFile) -> _Ink:
    """The lines put back in their places. Ink above or left of the page moves the origin."""
    height, width = size if min(size) > 0 and size[0] * size[1] <= limits.PIXELS // 2 else (1, 1)
    dot = np.full((1, 1), WHITE, np.uint8)
    corners = [_Ink([], 0, 0, dot), _Ink([], width - 1, height - 1, dot)]
    return _joined([*corners, *(ink for ink in lines if ink.image.size)], file, 0)


def read_page_image(file: DataFile) -> Gray:
    return _whole_page(*_read_lines(file), file).image


def read_page(file: DataFile) -> Iterator[Record]:
    name, (lines, size) = file.path.stem, _read_lines(file)
    page, texts, outlines = _whole_page(lines, size, file), [], []
    for number, line in enumerate(lines, start=1):
        place = f"{file.label}, line {number}"
        yield from [Skip("garbage", place, is_fault=False)] * line.labels.count("")
        if not any(line.labels) or not line.image.size:
            yield Skip("empty line", place, is_fault=False)
            continue
        boxes = None if line.boxes is None else line.boxes[[bool(x) for x in line.labels]]
        texts.append("".join(line.labels))
        corner = line.left - page.left, line.top - page.top
        outlines.append(ink_outline(line.image, len(line.labels), corner))
        yield Line(f"{name}-L{number}", texts[-1], line.image, page=name, boxes=boxes)
    if texts:
        yield Page(name, page.image, tuple(texts), tuple(outlines))
