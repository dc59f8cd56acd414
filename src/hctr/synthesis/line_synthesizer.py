"""The CNN + CTC paper's synthesis: a real line's boxes, refilled with isolated characters."""

import statistics
from collections.abc import Sequence
from typing import Literal, NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from hctr.data.tables import Table
from hctr.imaging.crop_and_scale import resize
from hctr.imaging.loading import WHITE
from hctr.records import Gray, Line
from hctr.synthesis.character_kinds import Kind, kind_of

_BOX_PULL = 0.35  # how far a glyph's shape moves towards that of its box: 0 not at all, 1 fully
_LARGEST_ASPECT_CHANGE = 1.3
_MARKS_REPLACED = 0.1
_NO_INK = np.zeros((0, 0), np.uint8)
# Where marks sit, as a share of the line's height from the top. All else sits in the middle.
_MIDDLES = dict.fromkeys(",.。、;_", 0.72) | dict.fromkeys("“”‘’\"'", 0.3)


class GlyphBank:
    """Draws isolated characters by class and by writer, among millions."""

    def __init__(self, tables: Sequence[Table]) -> None:
        self._tables = tables
        self.characters, self._classes = _categories(tables, "text")
        self.writers, writers = _categories(tables, "writer")
        self._class_of = {character: i for i, character in enumerate(self.characters)}
        # Sorted by class and then writer, the samples of either are one range.
        keys = self._classes.astype(np.int64) * len(self.writers) + writers
        self._order = np.argsort(keys, kind="stable")
        self._keys = keys[self._order]
        self._class_starts = [0, *np.bincount(self._classes).cumsum().tolist()]
        self._wrote = np.zeros((len(self.writers), len(self.characters)), bool)
        self._wrote[writers, self._classes] = True
        kinds = [kind_of(character) for character in self.characters]
        self._of_kind = {kind: np.flatnonzero([k is kind for k in kinds]) for kind in Kind}

    def __contains__(self, character: str) -> bool:
        return character in self._class_of

    def random_characters(
        self, kind: Kind, count: int, writer: int | None, rng: np.random.Generator
    ) -> list[str]:
        """Every class is equally likely. Empty if there is no glyph of that kind."""
        classes = self._of_kind[kind]
        classes = classes if writer is None else classes[self._wrote[writer, classes]]
        if not (count and len(classes)):
            return []
        return [self.characters[i] for i in classes[rng.integers(len(classes), size=count)]]

    def writer_for(self, text: str, rng: np.random.Generator) -> int:
        """One of the writers who wrote the most of these characters."""
        written = self._wrote[:, [self._class_of[character] for character in text]].sum(axis=1)
        return int(rng.choice(np.flatnonzero(written == written.max())))

    def has(self, character: str, writer: int) -> bool:
        return bool(self._wrote[writer, self._class_of[character]])

    def draw(self, character: str, writer: int | None, rng: np.random.Generator) -> Gray:
        own = self._class_of[character]
        first, last = self._class_starts[own : own + 2]
        if writer is not None:
            key = own * len(self.writers) + writer
            first, last = self._keys.searchsorted((key, key + 1))
        row = int(self._order[first + int(rng.random() * (last - first))])
        for table in self._tables:
            if row < len(table):
                break
            row -= len(table)
        return table.image(row)


def _categories(tables: Sequence[Table], column: str) -> tuple[list[str], NDArray[np.int32]]:
    known: dict[str, int] = {}
    indices = []
    for values, own in (table.categories(column) for table in tables):
        indices.append(np.array([known.setdefault(x, len(known)) for x in values], np.int32)[own])
    return list(known), np.concatenate(indices)


class _Piece(NamedTuple):
    """A character to paste, measured in the template's pixels."""

    text: str
    image: Gray
    gap: float
    middle: float
    width: float
    height: float


class LineSynthesizer:
    def __init__(
        self,
        templates: Table,
        glyphs: Sequence[Table],
        corpus: str,
        writers: Literal["mixed", "single"],
    ) -> None:
        self.templates = templates
        self._bank = GlyphBank(glyphs)
        self._corpus = corpus
        self._one_writer = writers == "single"

    def height_for(self, template_index: int, height: int, enlarge: bool) -> int:
        return height if enlarge else min(height, int(self.templates.heights[template_index]))

    def make(
        self, index: int, height: int, rng: np.random.Generator, most: int | None = None
    ) -> Line:
        """A new line as wide as that template, or as a random run of `most` of its characters."""
        template, known = self.templates.string("text", index), self.templates.boxes(index)
        assert known is not None
        rows, columns = int(self.templates.heights[index]), int(self.templates.widths[index])
        count = min(len(template), most or len(template))
        first = int(rng.integers(len(template) - count + 1))
        slots = range(first, first + count)
        kinds = [kind_of(character) for character in template]
        characters, writer = self._choose_text([kinds[slot] for slot in slots], rng)

        boxes = known.tolist()
        sizes = [max(box[2:]) for box, k in zip(boxes, kinds, strict=True) if k is not Kind.MARK]
        usual_size = max(1.0, statistics.median(sizes or [rows]))
        own_ink = self.templates.image(index) if None in characters else _NO_INK
        pieces = []
        for slot, character in zip(slots, characters, strict=True):
            left, top, width, box_height = box = boxes[slot]
            gap = left - boxes[slot - 1][0] - boxes[slot - 1][2] if slot > first else 0
            if character is not None:
                glyph = self._bank.draw(character, writer, rng)
                place = _fit(glyph, character, box, kinds[slot], usual_size, rows)
                pieces.append(_Piece(character, glyph, gap, *place))
            elif (ink := own_ink[top : top + box_height, left : left + width]).size:
                middle = top + box_height / 2
                pieces.append(_Piece(template[slot], ink, gap, middle, width, box_height))
        scale = height / rows
        width = max(1, round(columns * scale * count / len(template)))
        image = _paste(pieces, height, width, scale)
        text = "".join(piece.text for piece in pieces).strip()
        author = "" if writer is None else self._bank.writers[writer]
        return Line(self.templates.string("name", index), text, image, author)

    def _choose_text(
        self, kinds: list[Kind], rng: np.random.Generator
    ) -> tuple[list[str | None], int | None]:
        """A character for each slot, None where the template's ink stays, and the writer."""
        if self._corpus:
            start = int(rng.integers(len(self._corpus)))
            text = "".join(self._corpus[(start + i) % len(self._corpus)] for i in range(len(kinds)))
            if not self._one_writer:
                return list(text), None
            author = self._bank.writer_for(text, rng)
            # What this writer never wrote gives way to a repeat of something they did.
            written = [character for character in text if self._bank.has(character, author)]
            return [c if c in written else str(rng.choice(written)) for c in text], author
        writer = int(rng.integers(len(self._bank.writers))) if self._one_writer else None
        drawn: dict[Kind, list[str | None]] = {
            kind: list(self._bank.random_characters(kind, kinds.count(kind), writer, rng))
            for kind in (Kind.WIDE, Kind.NARROW)
        }
        if marks := kinds.count(Kind.MARK):
            # Now and then only: real ink is better placed, but some marks occur in no real line.
            others = self._bank.random_characters(Kind.MARK, marks, writer, rng)
            drawn[Kind.MARK] = [c if rng.random() < _MARKS_REPLACED else None for c in others]
        return [drawn[kind].pop() if drawn.get(kind) else None for kind in kinds], writer


def _fit(
    glyph: Gray, character: str, box: list[int], slot: Kind, usual_size: float, line_height: int
) -> tuple[float, float, float]:
    """The middle row, width and height of a glyph in a box.

    Stretching it to fill the box would turn 一 into a blot and 国 into a dash, so it takes the
    box's size and only leans towards its shape.
    """
    _, top, box_width, box_height = box
    rows, columns = glyph.shape
    kind = kind_of(character)
    if kind is not slot or kind is Kind.MARK:  # corpus text need not match the template's boxes
        scale = usual_size * min(1.0, kind.value * 1.2) / max(rows, columns)
        middle = line_height * _MIDDLES.get(character, 0.5)
        return middle, columns * scale, rows * scale
    size = min(max(box_width, box_height, 0.7 * usual_size), 1.35 * usual_size)
    lean = (max(box_width, 1) * rows / (max(box_height, 1) * columns)) ** _BOX_PULL
    width = columns * min(max(lean, 1 / _LARGEST_ASPECT_CHANGE), _LARGEST_ASPECT_CHANGE)
    scale = size / max(width, rows)
    return top + box_height / 2, width * scale, rows * scale


def _paste(pieces: list[_Piece], height: int, width: int, scale: float) -> Gray:
    lefts, right, narrower = [], 0.0, 0.0
    for piece in pieces:
        # Neighbours may overlap as they did in the template, but never hide one another.
        lefts.append(right + max(piece.gap, -0.25 * min(narrower, piece.width)))
        right, narrower = lefts[-1] + piece.width, piece.width
    x_scale = min(width / max(right, 1.0), scale * _LARGEST_ASPECT_CHANGE)
    line = np.full((height, width), WHITE, np.uint8)
    for piece, left in zip(pieces, lefts, strict=True):
        columns = min(width, max(1, round(piece.width * x_scale)))
        rows = min(height, max(1, round(piece.height * scale)))
        x = min(max(0, round(left * x_scale)), width - columns)
        y = min(max(0, round(piece.middle * scale - rows / 2)), height - rows)
        area = line[y : y + rows, x : x + columns]
        cv2.min(area, resize(piece.image, columns, rows), area)
    return line
