"""The typed records that pass between readers, the store and the recogniser."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Gray = NDArray[np.uint8]
"""Height × width, dark ink on white."""

PageImage = NDArray[np.uint8]
"""A page in any colours: height × width, or height × width × RGB."""

Outline = tuple[tuple[int, int], ...]
"""The x and y of a polygon's corners in pixels of the page, clockwise from the top left."""

Boxes = NDArray[np.int32]
"""One row per character: left, top, width and height, in pixels of the line's image."""


Box = tuple[int, int, int, int]
"""Left, top, right and bottom."""


def outline_of(points: NDArray[np.number]) -> Outline:
    return tuple((x, y) for x, y in np.round(points).astype(int).tolist())


@dataclass(frozen=True, slots=True)
class Line:
    """An image of one text line and its transcription. An unknown writer or page is ''."""

    name: str
    text: str
    image: Gray
    writer: str = ""
    page: str = ""
    boxes: Boxes | None = None


@dataclass(frozen=True, slots=True)
class Glyph:
    """An image of one isolated character."""

    text: str
    image: Gray
    writer: str = ""


@dataclass(frozen=True, slots=True)
class Page:
    """An image of a whole page, with the text and the outline of each line."""

    name: str
    image: Gray
    texts: tuple[str, ...]
    outlines: tuple[Outline, ...]
    writer: str = ""


@dataclass(frozen=True, slots=True)
class Skip:
    """Something that a reader left out. `message` names the file and the place."""

    kind: str
    """A key in `report.json` and `hctr inspect --json`, so its wording must not change."""
    message: str
    is_fault: bool = True
    """False for what the format itself marks as unusable, which never stops a stage."""
    text: str | None = None
    """The transcription, if what is left out is a line that has one."""


Record = Line | Glyph | Page | Skip


@dataclass(frozen=True, slots=True)
class Character:
    """One character that was read. `box` is about where it lies, in pixels of the image."""

    text: str
    confidence: float
    box: Box


@dataclass(frozen=True, slots=True)
class Reading:
    """What a model read in one line. `confidence` is the mean probability of its characters."""

    text: str
    confidence: float
    characters: tuple[Character, ...] = ()


@dataclass(frozen=True, slots=True)
class PageLine:
    text: str
    confidence: float
    outline: Outline
    characters: tuple[Character, ...] = ()


@dataclass(frozen=True, slots=True)
class PageReading:
    """What a model read on one page of the file `image`. Pages count from 1."""

    image: str
    page: int
    width: int
    height: int
    lines: tuple[PageLine, ...]
