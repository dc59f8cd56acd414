"""The typed records that pass between readers, the store and the recogniser."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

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

Finder = Literal["auto", "detector", "classical"]
"""What finds a page's lines for a line model."""

Check = Literal["id_number", "date"]
"""A rule that a line's text must pass."""

SURE = 0.9
"""The line confidence from which a form's field is not marked for checking."""

Role = Literal[
    "heading", "paragraph", "table", "note", "page_number", "count",
    "seal", "watermark", "correction", "show_through",
]  # fmt: skip
"""What a block is. A `count` is of an essay sheet's characters, and a `correction` is in red."""
FOREIGN_ROLES: frozenset[Role] = frozenset({"seal", "watermark", "correction", "show_through"})
"""Of what is not the page's own text. Such a block has no `lines`."""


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
    is_vertical: bool = False
    """Whether its file says that it is a column. Its shape can say so too."""


@dataclass(frozen=True, slots=True)
class Glyph:
    """An image of one isolated character."""

    text: str
    image: Gray
    writer: str = ""


@dataclass(frozen=True, slots=True)
class Page:
    """An image of a whole page, with each line's text, and its outline if any has one."""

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
    ink_text: str | None = None
    """What the ink alone said here, if reading in context changed it. It is "" for a character
    that was added, and longer than one where a neighbour was dropped."""


@dataclass(frozen=True, slots=True)
class Alternative:
    """A text that a line may have, and the chance that all of it is right."""

    text: str
    confidence: float


@dataclass(frozen=True, slots=True)
class ModelId:
    """The model that made a reading. `hctr versions` lists the same hash."""

    name: str
    """In the registry if it came from there, and otherwise in `params.yaml`."""
    hash: str
    version: str | None = None

    def __str__(self) -> str:
        place = f"models:/{self.name}/{self.version}" if self.version else self.name
        return f"{place} {self.hash}"


@dataclass(frozen=True, slots=True)
class Reading:
    """What a model read in one line. `confidence` is the mean probability of its characters."""

    text: str
    confidence: float
    characters: tuple[Character, ...] = ()
    line_confidence: float | None = None
    """The chance that all of it is right, and that no character is missed."""
    accepted: bool | None = None
    """With `max_error`, whether it may go unchecked."""
    alternatives: tuple[Alternative, ...] | None = None
    """If they are asked for, the likeliest texts. `text` is the first, unless it is flagged."""
    flag: str | None = None
    """Why the writing breaks its constraint. `text` is then the reading without that."""
    model: ModelId | None = field(default=None, compare=False)

    @property
    def verdict(self) -> dict[str, Any]:
        """The fields that say how far to trust it, which a `PageLine` has too."""
        names = "line_confidence", "accepted", "alternatives", "flag"
        return {name: getattr(self, name) for name in names}


@dataclass(frozen=True, slots=True)
class PageLine:
    """One line of a page. Its `outline` starts at the writing's top left, however the page lies."""

    text: str
    confidence: float
    outline: Outline
    characters: tuple[Character, ...] = ()
    vertical: bool = False
    """Whether it is a column of upright characters."""
    block: int | None = None
    """Its place among the page's `blocks`."""
    cell: int | None = None
    """In a table, its place among the `cells`."""
    line_confidence: float | None = None
    accepted: bool | None = None
    alternatives: tuple[Alternative, ...] | None = None
    flag: str | None = None


@dataclass(frozen=True, slots=True)
class Block:
    """A part of a page. A paragraph's `text` runs on, and a table's has tabs between cells."""

    role: Role
    outline: Outline
    text: str


@dataclass(frozen=True, slots=True)
class Cell:
    """Rows and columns count from 0. The lines of its `text` are parted by newlines."""

    row: int
    column: int
    row_span: int
    column_span: int
    text: str
    outline: Outline


@dataclass(frozen=True, slots=True)
class Table:
    """A ruled table, which is the page's `block`. Its cells come row by row, empty ones too."""

    block: int
    rows: int
    columns: int
    cells: tuple[Cell, ...]


@dataclass(frozen=True, slots=True)
class PageReading:
    """What a model read on one page of the file `image`. Pages count from 1."""

    image: str
    page: int
    width: int
    height: int
    lines: tuple[PageLine, ...]
    blocks: tuple[Block, ...] = ()
    """In reading order, and then those that are not the page's own."""
    tables: tuple[Table, ...] = ()
    model: ModelId | None = field(default=None, compare=False, kw_only=True)

    @property
    def confidence(self) -> float:
        """The mean over its characters, or 0 if it has none."""
        return mean_confidence(self.lines)

    @property
    def orientation(self) -> int:
        """The degrees by which to turn the image clockwise to set it upright: 0, ±90 or 180."""
        tops = [np.subtract(line.outline[1], line.outline[0]) for line in self.lines]
        x, y = sum(
            (
                top / max(1, np.hypot(*top)) * len(x.text)
                for top, x in zip(tops, self.lines, strict=True)
            ),
            np.zeros(2),
        )
        return (0, -90, 180, 90)[round(np.arctan2(y, x) / (np.pi / 2)) % 4]


@dataclass(frozen=True, slots=True)
class FieldReading:
    """One field of a form, as a `Reading`. A tick box's `text` is `true` or `false`."""

    text: str
    confidence: float
    outline: Outline
    """Of its box, in the picture."""
    line_confidence: float
    accepted: bool | None = None
    alternatives: tuple[Alternative, ...] | None = None
    flag: str | None = None

    @property
    def is_doubtful(self) -> bool:
        """Whether it is not accepted, or without `max_error`, is flagged or not `SURE`."""
        if self.accepted is not None:
            return not self.accepted
        return bool(self.flag) or self.line_confidence < SURE


@dataclass(frozen=True, slots=True)
class SheetReading:
    """One filled-in form, which is a page of the file `image`."""

    image: str
    page: int
    fields: dict[str, FieldReading]
    error: str | None = None
    """Why it has no fields: it cannot be opened, or is another form."""
    model: ModelId | None = field(default=None, compare=False)

    @property
    def place(self) -> str:
        return self.image + (f", page {self.page}" if self.page > 1 else "")


def mean_confidence(lines: Sequence[PageLine]) -> float:
    characters = sum(len(line.text) for line in lines)
    return sum(line.confidence * len(line.text) for line in lines) / max(1, characters)
