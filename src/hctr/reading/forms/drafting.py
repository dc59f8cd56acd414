"""A first `form.yaml`: the places to write on a blank, named by their printed labels."""

import json
import math
import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from hctr.reading.documents import unused_stem
from hctr.reading.forms.blank_parts import Parts, find_parts, holds
from hctr.reading.forms.darkness import ink_channel
from hctr.reading.forms.definition import IMAGE, PAGE, REVIEW
from hctr.reading.reader import Reader
from hctr.records import Box, PageImage

# In heights of a printed character:
_ROW, _LEAST_ROOM, _YEAR, _FARTHEST_LABEL = 2.2, 4, 5, 4
_LONGEST_NAME = 20
_HELP = """\
# Check the boxes in the overlay, which has these numbers. A box is [left, top, right, bottom].
# A field can also have pattern: '[0-9]{1,8}', choices: list.txt, or check: id_number.
"""


class DraftField(NamedTuple):
    name: str
    box: Box
    rule: str = ""


def draft_fields(blank: PageImage, reader: Reader) -> list[DraftField]:
    """In reading order, and each with a name of its own."""
    parts = find_parts(ink_channel(blank))
    texts = (reading.text.strip() for reading in reader.read(parts.words.values()))
    draft = _Draft(parts, dict(zip(parts.words, texts, strict=True)), blank.shape[1::-1])
    fields: list[DraftField] = []
    for find in (draft.ticks, draft.dates, draft.underlines, draft.cells, draft.after_colons):
        fields += [x for x in find() if not any(_meet(x.box, own.box) for own in fields)]
    rows: list[list[DraftField]] = []
    for field in sorted(fields, key=lambda field: field.box[1]):
        if rows and field.box[1] < rows[-1][0].box[1] + 1.2 * parts.size:
            rows[-1].append(field)
        else:
            rows.append([field])
    names = Counter((IMAGE, PAGE, REVIEW))
    return [
        field._replace(name=unused_stem(_plain(field.name) or "field", names))
        for row in rows
        for field in sorted(row, key=lambda field: field.box[0])
    ]


def as_yaml(blank: str, page: int, fields: list[DraftField]) -> str:
    lines = [f"blank: {_scalar(blank)}", *[f"page: {page}"] * (page > 1), "fields:"]
    for number, (name, box, rule) in enumerate(fields, start=1):
        settings = ", ".join(filter(None, (f"box: {list(box)}", rule)))
        lines.append(f"  {_scalar(name)}: {{{settings}}}  # {number}")
    return _HELP + "\n".join(lines) + "\n"


def _scalar(text: str) -> str:
    is_plain = re.fullmatch(r"(?i)(?!(true|false|null)$)[^\W\d][\w./-]*", text)
    return text if is_plain else json.dumps(text, ensure_ascii=False)


def _plain(label: str) -> str:
    joined = re.sub(r"(?<=[A-Za-z]) +(?=[A-Za-z])", "_", label)
    return re.sub(r"\W", "", joined).strip("_")[:_LONGEST_NAME]


def _meet(a: Box, b: Box) -> bool:
    return holds(a, b) or holds(b, a)


def _are_level(a: Box, b: Box) -> bool:
    return min(a[3], b[3]) - max(a[1], b[1]) > 0.5 * min(a[3] - a[1], b[3] - b[1])


class _Draft:
    def __init__(self, parts: Parts, words: dict[Box, str], page: tuple[int, ...]) -> None:
        self._parts, self._words, self._size = parts, words, parts.size
        self._page = 0, 0, page[0], page[1]

    def ticks(self) -> Iterator[DraftField]:
        for box in self._parts.ticks:
            gaps = {x: max(x[0] - box[2], box[0] - x[2]) for x in self._words if _are_level(x, box)}
            nearest = min(gaps, key=gaps.__getitem__, default=box)
            yield DraftField(self._words.get(nearest, ""), box, "checkbox: true")

    def dates(self) -> Iterator[DraftField]:
        for year in (box for box, text in self._words.items() if text == "年"):
            after = sorted(x for x in self._words if x[0] > year[0] and _are_level(x, year))[:2]
            if [self._words[x] for x in after] != ["月", "日"]:
                continue
            frame, before = self._frame(year), self._word_before(year)
            left = max(frame[0], before[2] + 2 if before else 0)
            if not before or year[0] - left > 2 * _YEAR * self._size:
                left = max(left, year[0] - _YEAR * self._size)
            box = self._row_at(year, left, after[1][2] + self._size // 4)
            yield DraftField(self._label(box) or "日期", box, "check: date")

    def underlines(self) -> list[DraftField]:
        fields: list[DraftField] = []
        height = round(_ROW * self._size)
        for left, top, right, bottom in sorted(self._parts.underlines, key=lambda box: box[1]):
            across = (x for x in self._parts.cells if x[0] < right and left < x[2])
            ceiling = max((y for x in across for y in x[1::2] if y < top), default=0)
            box = left, max(ceiling, top - height), right, bottom
            near = left, top - self._size, right, top
            if any(holds(near, x) for x in self._words):  # it stresses a word, or ends a row
                continue
            above = (x for x in fields if holds((left, box[1] - height, right, top), _foot(x.box)))
            if (last := next(above, None)) and not self._word_before(box):
                merged = min(left, last.box[0]), last.box[1], max(right, last.box[2]), bottom
                fields[fields.index(last)] = last._replace(box=merged)
            else:
                fields.append(DraftField(self._label(box), box))
        return fields

    def cells(self) -> Iterator[DraftField]:
        for cell in self._parts.cells:
            words = [x for x in self._words if holds(cell, x)]
            if any(x != cell and self._frame(x) == cell for x in self._parts.cells):
                continue  # a frame around the page, or around a comb
            if not words:
                yield DraftField(self._label(cell) or self._heading(cell), cell)
            elif len(words) == 1:
                yield from self._beside_word(cell, words[0])

    def _beside_word(self, cell: Box, word: Box) -> Iterator[DraftField]:
        before, _, after, below = (abs(a - b) / self._size for a, b in zip(cell, word, strict=True))
        if before > _LEAST_ROOM and word[2] - word[0] < 1.5 * self._size and after < 1.5:
            yield DraftField(self._label(cell), (*cell[:2], word[0] - 2, cell[3]))  # a unit, as 元
        elif before < 1.5 and after > 1.5 * _LEAST_ROOM and not self._labels_another(cell):
            box = cell if below > _ROW else (word[2] + 2, *cell[1:])
            yield DraftField(self._words[word], box)

    def after_colons(self) -> Iterator[DraftField]:
        others = [*self._words, *self._parts.ticks, *self._parts.cells, *self._parts.underlines]
        for word, text in self._words.items():
            row = self._row_at(word, word[2] + 2, self._page[2] - 2 * self._size)
            following = (x[0] for x in others if x[0] >= word[2] - 2 and _are_level(x, row))
            right = min(row[2], min(following, default=row[2]) - 2)
            if text.endswith((":", "：")) and right - row[0] > _LEAST_ROOM * self._size:
                yield DraftField(text, (*row[:2], right, row[3]))

    def _frame(self, box: Box) -> Box:
        """The smallest cell around it, or else the page."""
        around = (x for x in self._parts.cells if holds(x, box) and _area(x) > _area(box))
        return min(around, key=_area, default=self._page)

    def _row_at(self, word: Box, left: int, right: int) -> Box:
        frame, rim = self._frame(word), round((_ROW - 1) * self._size)
        top, bottom = max(frame[1], word[1] - rim * 2 // 3), min(frame[3], word[3] + rim // 3)
        return left, top, min(right, frame[2]), bottom

    def _word_before(self, box: Box) -> Box | None:
        """In the same cell."""
        frame = self._frame(box)
        words = (x for x in self._words if sum(x[::2]) < 2 * box[0] and self._frame(x) == frame)
        return max((x for x in words if _are_level(x, box)), key=lambda x: x[2], default=None)

    def _text_in(self, cell: Box) -> str:
        words = (x for x in self._words if self._frame(x) == cell)
        ordered = sorted(words, key=lambda x: (round((x[3] - cell[1]) / self._size), x[0]))
        return "".join(self._words[x] for x in ordered)

    def _label(self, box: Box) -> str:
        """The word before it, or the text of the cell on its left."""
        word = self._word_before(box)
        if word and box[0] - word[2] < _FARTHEST_LABEL * self._size:
            return self._words[word]
        own = box if box in self._parts.cells else self._frame(box)
        beside = (x for x in self._parts.cells if abs(own[0] - x[2]) < self._size / 2)
        text = "".join(self._text_in(x) for x in beside if _are_level(x, own))
        return "" if text.isdigit() else text

    def _heading(self, cell: Box) -> str:
        above = (
            x for x in self._parts.cells if x[1] < cell[1] and x[0] < sum(cell[::2]) / 2 < x[2]
        )
        return next(filter(None, map(self._text_in, sorted(above, key=lambda x: -x[1]))), "")

    def _labels_another(self, cell: Box) -> bool:
        """Whether the cell on its right is empty, or the one under it."""
        places = (cell[2], cell[1], cell[3]), (cell[3], cell[0], cell[2])
        return any(
            math.dist(place, own) < self._size and not self._text_in(x)
            for x in self._parts.cells
            for place, own in zip(places, ((x[0], x[1], x[3]), (x[1], x[0], x[2])), strict=True)
        )


def _area(box: Box) -> int:
    return (box[2] - box[0]) * (box[3] - box[1])


def _foot(box: Box) -> Box:
    return box[0], box[3], box[2], box[3]
