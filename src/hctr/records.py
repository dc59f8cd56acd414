"""The typed records that pass between readers, the store and the recogniser."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Gray = NDArray[np.uint8]
"""Height × width, dark ink on white."""

Picture = NDArray[np.uint8]
"""A page in any colours: height × width, or height × width × RGB."""

Outline = tuple[tuple[int, int], ...]
"""The x and y of a polygon's corners in pixels of the page, clockwise from the top left."""

Boxes = NDArray[np.int32]
"""One row per character: left, top, width and height, in pixels of the line's image."""


@dataclass(frozen=True, slots=True)
class Line:
    """A picture of one text line and its transcription. An unknown writer or page is ''."""

    name: str
    text: str
    image: Gray
    writer: str = ""
    page: str = ""
    boxes: Boxes | None = None


@dataclass(frozen=True, slots=True)
class Glyph:
    """A picture of one isolated character."""

    text: str
    image: Gray
    writer: str = ""


@dataclass(frozen=True, slots=True)
class Skip:
    """Something that a reader left out. `message` names the file and the place."""

    kind: str
    message: str
    is_fault: bool = True
    """False for what the format itself marks as unusable, which never stops a stage."""


Record = Line | Glyph | Skip


@dataclass(frozen=True, slots=True)
class Reading:
    """What a model read in one line. `confidence` is the mean probability of its characters."""

    text: str
    confidence: float


@dataclass(frozen=True, slots=True)
class PageLine:
    text: str
    confidence: float
    outline: Outline


@dataclass(frozen=True, slots=True)
class PageReading:
    """What a model read on one page of the file `image`. Pages count from 1."""

    image: str
    page: int
    width: int
    height: int
    lines: tuple[PageLine, ...]
