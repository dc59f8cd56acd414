"""ICDAR's robust-reading files: a text file for each page, with `x1,y1,…,x4,y4,text` rows."""

import re
from collections.abc import Iterator

from hctr.errors import DataError
from hctr.formats.common.crop_lines import legible
from hctr.formats.common.layout import Layout, OutlinedText, numbers_in, rectangle
from hctr.storage.data_files import DataFile

_NUMBER, _COMMA = r'"?-?\d{1,6}(?:\.\d{1,20})?(?:[eE][+-]?\d\d?)?"? *', r"[,;\t] *"
_ROWS = (
    re.compile(rf"((?:{_NUMBER}{_COMMA}){{8,200}})####(.*)"),  # CTW's polygons
    re.compile(rf"((?:{_NUMBER}{_COMMA}){{7}}{_NUMBER})(?:{_COMMA}(.*))?"),
    re.compile(rf'((?:{_NUMBER}[, ] *){{4}})(".*")'),  # a box, as in 2013
)
# RCTW puts a flag of difficulty before the text, and MLT the script.
_SCRIPTS = "Chinese|Latin|Japanese|Korean|Arabic|Symbols|Mixed|None"
_PREFIX = re.compile(rf'"?(?:[01](?:\.0)?|{_SCRIPTS})"?{_COMMA}(?!\d{{3}})')


def _row(row: str) -> re.Match[str] | None:
    return next(filter(None, (form.fullmatch(row.strip()) for form in _ROWS)), None)


def is_icdar(file: DataFile) -> bool:
    rows = [row for row in file.start().split("\n")[:20] if row.strip(" \t,;")]
    return 2 * sum(map(bool, map(_row, rows))) > len(rows)


def read_layouts(file: DataFile) -> Iterator[Layout]:
    matches = {}
    for number, row in enumerate(file.rows(), start=1):
        if match := _row(row):
            matches[number] = match
        elif row.strip(" \t,;"):
            raise DataError(
                f"{file.label}, line {number}: expected x1,y1,…,x4,y4 and the text. Fix the row."
            )
    texts = [(match[2] or "").strip() for match in matches.values()]
    if len(texts) > 1 and all(text.endswith((",", ";")) for text in texts):  # an empty column
        texts = [text[:-1] for text in texts]
    if all(map(_PREFIX.match, texts)):
        texts = [_PREFIX.sub("", text, count=1) for text in texts]
    are_quoted = [len(text) > 1 and text[0] == text[-1] == '"' for text in texts]
    texts = [
        text[1:-1].replace('""', '"') if is_quoted and (all(are_quoted) or "," in text) else text
        for text, is_quoted in zip(texts, are_quoted, strict=True)
    ]
    lines = []
    for (number, match), text in zip(matches.items(), texts, strict=True):
        points = numbers_in(re.sub('[";]', " ", match[1]))
        points = rectangle(*points) if len(points) == 4 else points
        lines.append(OutlinedText(str(number), legible(text), points))
    yield Layout(re.sub(r"(?i)^gt_|[._]gt$", "", file.path.stem), [], lines)
