"""ICDAR's robust-reading files: a text file for each page, with `x1,y1,…,x4,y4,text` rows."""

import re
from collections.abc import Iterator

from hctr.errors import DataError
from hctr.formats.common.crop_lines import legible
from hctr.formats.common.layout import Layout, OutlinedText, numbers_in, rectangle
from hctr.storage.data_files import DataFile

_NUMBER = r"-?\d{1,6}(?:\.\d{1,20})?\s*"
_ROWS = (
    re.compile(rf"((?:{_NUMBER},\s*){{8,200}})####(.*)"),  # CTW's polygons
    re.compile(rf"((?:{_NUMBER}[,\t]\s*){{7}}{_NUMBER})(?:[,\t](.*))?"),
    re.compile(rf'((?:{_NUMBER},?\s*){{4}})(".*")'),  # a box, as in 2013
)
# RCTW puts a flag of difficulty before the text, and MLT the script.
_PREFIX = re.compile(r'[01],(?=")|(Chinese|Latin|Japanese|Korean|Arabic|Symbols|Mixed|None),')


def _row(row: str) -> re.Match[str] | None:
    return next(filter(None, (form.fullmatch(row.strip()) for form in _ROWS)), None)


def is_icdar(file: DataFile) -> bool:
    rows = [row for row in file.start().split("\n")[:20] if row.strip()]
    return 2 * sum(map(bool, map(_row, rows))) > len(rows)


def read_layouts(file: DataFile) -> Iterator[Layout]:
    matches = {}
    for number, row in enumerate(file.text().split("\n"), start=1):
        if match := _row(row):
            matches[number] = match
        elif row.strip():
            raise DataError(
                f"{file.label}, line {number}: expected x1,y1,…,x4,y4 and the text. Fix the row."
            )
    texts = [(match[2] or "").strip() for match in matches.values()]
    if all(map(_PREFIX.match, texts)):
        texts = [text.partition(",")[2] for text in texts]
    if all(len(text) > 1 and text[0] == text[-1] == '"' for text in texts):
        texts = [text[1:-1] for text in texts]
    lines = []
    for (number, match), text in zip(matches.items(), texts, strict=True):
        points = numbers_in(match[1])
        points = rectangle(*points) if len(points) == 4 else points
        lines.append(OutlinedText(str(number), legible(text), points))
    yield Layout(re.sub(r"(?i)^gt_|[._]gt$", "", file.path.stem), [], lines)
