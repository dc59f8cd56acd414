"""Rows of a name and a text, however a tool or a spreadsheet separated, quoted and titled them."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from hctr import limits
from hctr.errors import DataError
from hctr.formats.common.image_lookup import is_image
from hctr.imaging.loading import IMAGE_SUFFIXES
from hctr.records import Skip
from hctr.storage.data_files import DataFile

_SUFFIX = f"(?i:{'|'.join(map(re.escape, sorted(IMAGE_SUFFIXES)))})"
_AFTER_IMAGE = re.compile(f'{_SUFFIX}"?(?:[ \xa0]*([\t,;|])|([ \xa0\u3000]))')
_IMAGE_LAST = re.compile(f'([\t,;|])[^\t,;|]{{1,300}}{_SUFFIX}"?\\s*$')
_TITLES = {
    "name": "path file filename filepath image imagepath imagefile imagename img imgpath imgname "
    "picture fname 图片名称 图片 图像 文件 文件名 路径 图片路径 图片名 name id",
    "text": "text transcription transcript groundtruth gt truth label labels words sentence "
    "caption 文本 文字 标签 内容 标注",
    "writer": "writer writerid author 书写者 书写人",
}
_PREDICTION_TITLES = "prediction predictions predicted pred hypothesis hyp output 预测 识别结果"
_MOST_TITLE_ROWS, _SAMPLED_ROWS = 10, 200
_SPACE_TOKENS = {"<space>", "{space}", "<SPACE>", "<sp>"}

_Cells = tuple[int, list[str]]


@dataclass(frozen=True)
class Row:
    place: str
    name: str
    text: str
    writer: str = ""


def names_images(start: str) -> bool:
    """Tells a list from the notes and corpora that lie in the same folders."""
    lines = [line for line in start.split("\n") if line.strip()]
    naming = sum(bool(_AFTER_IMAGE.search(x) or _IMAGE_LAST.search(x)) for x in lines)
    if naming == 1 and not re.search("[\t,;|]", start):  # "1.png is blurry"
        return False
    return 2 * naming >= max(1, len(lines) - 3) or _header(lines) is not None


def read_rows(file: DataFile, predictions: bool = False) -> Iterator[Row | Skip]:
    """`predictions` chooses the column where a header names both the truth and a prediction."""
    content = file.text()
    if content.count("\n") > limits.LIST_ROWS:
        raise DataError(f"{file.label} has more than {limits.LIST_ROWS:,} rows. Split it.")
    lines = content.split("\n")
    filled = [line for line in lines[: 10 * _SAMPLED_ROWS] if line.strip(" \t,;")][:_SAMPLED_ROWS]
    if header := _header(filled, predictions):
        title, delimiter, columns = header
        first, titles = lines.index(title) + 1, title.split(delimiter)
    else:
        delimiter, columns = _delimiter(filled), {}
        first = _first_row(lines, filled, delimiter)
        titles = lines[first - 1].split(delimiter) if first and delimiter in ",;|" else []
        if sum(map(bool, titles)) > 2:
            raise _untitled_columns(file, first, len(titles))
    cells = _as_spreadsheet(lines, first, delimiter, bool(header))
    if header and any("".join(own[len(titles) :]).strip() for _, own in cells):
        cells = []
    if cells and not header:
        columns = _columns(file, cells, delimiter)
    if not (cells and columns):
        # Written plainly: all after the name is the text, whatever it holds.
        if header and (columns != {"name": 0, "text": 1} or "".join(titles[2:]).strip()):
            raise DataError(
                f"{file.label}: its rows do not all have the header's columns. Put quotes around "
                f"texts that hold {delimiter!r}, or save it from a spreadsheet."
            )
        numbered = enumerate(lines[first:], first + 1)
        cells = [(n, _split(line, delimiter)) for n, line in numbered if line.strip(" \t,;")]
        if (
            header and delimiter in ",;|"
        ):  # a CSV file, though not every row is quoted as it should be
            cells = [(n, [_unquoted(cell) for cell in own]) for n, own in cells]
        columns = {"name": 0, "text": 1}
    width = len(titles) if header else None
    rows = [_row(f"{file.label}, line {n}", own, columns, width) for n, own in cells]
    yield from _without_tokens(rows, delimiter)


def _unquoted(cell: str) -> str:
    match = re.fullmatch('"((?:[^"]|"")*+)"', cell.strip())
    return match[1].replace('""', '"') if match else cell


def _untitled_columns(file: DataFile, line: int, width: int) -> DataError:
    return DataError(
        f"{file.label}, line {line}: the rows have {width} columns. Add a header that calls two of "
        "them `path` and `text`, or put quotes around the texts."
    )


def _header(lines: list[str], predictions: bool = False) -> tuple[str, str, dict[str, int]] | None:
    texts = [_TITLES["text"], _PREDICTION_TITLES]
    preferred = _TITLES | {"text": " ".join(reversed(texts) if predictions else texts)}
    for line in lines[:_MOST_TITLE_ROWS]:
        for delimiter in "\t,;| ":
            titles = [re.sub(r"[\W_]", "", cell.casefold()) for cell in line.split(delimiter)]
            known = {
                kind: [titles.index(word) for word in words.split() if word in titles]
                for kind, words in preferred.items()
            }
            if known["name"] and known["text"] and (delimiter != " " or len(titles) == 2):
                return line, delimiter, {kind: found[0] for kind, found in known.items() if found}
    return None


def _delimiter(lines: list[str]) -> str:
    matches = [match for line in lines if (match := _AFTER_IMAGE.search(line))]
    votes = Counter(match[1] or " " for match in matches)
    if len(votes) > 1 and all(" " in match[0] for match in matches):  # texts that start with a mark
        return " "
    votes = votes or Counter(match[1] for line in lines if (match := _IMAGE_LAST.search(line)))
    if not votes and any("\t" in line for line in lines):
        return "\t"
    votes = votes or Counter(match[0] for line in lines if (match := re.search("[,; ]", line)))
    return votes.most_common(1)[0][0] if votes else "\t"


def _first_row(lines: list[str], filled: list[str], delimiter: str) -> int:
    """Passes over a title, and over a header in words that are not known."""
    has_images = sum(bool(re.search(_SUFFIX, line)) for line in filled) > len(filled) / 2
    for line in filled[:_MOST_TITLE_ROWS]:
        is_title = delimiter not in line.rstrip(",;") and not _is_only_a_name(line.strip())
        is_path = re.match(rf"[\w/\\-]+\.\w{{2,4}}{re.escape(delimiter)}", line)
        is_in_folder = delimiter != " " and re.match(
            rf"[\w.-]*[/\\]\S*{re.escape(delimiter)}", line
        )
        if (
            re.search(_SUFFIX, line)
            or is_path
            or is_in_folder
            or not (has_images or is_title or line.startswith("sep="))
        ):
            return lines.index(line)
    return 0


def _as_spreadsheet(lines: list[str], first: int, delimiter: str, titled: bool) -> list[_Cells]:
    """The cells, if all rows have as many and any quotes are a CSV writer's. Otherwise none."""
    lines = lines[first:]
    reader = csv.reader(
        (f"{line}\n" for line in lines), delimiter=delimiter, strict=True, skipinitialspace=True
    )
    try:
        rows = [(first + reader.line_num, cells) for cells in reader if "".join(cells).strip()]
    except csv.Error:
        return []
    if any("\n" in c and _AFTER_IMAGE.search(c) for _, cells in rows for c in cells):
        return []  # one row's quote would swallow the next rows
    widths = {len(cells) for _, cells in rows}
    if len(widths - {1}) != 1:
        return []
    if quoted := [line for line in lines if '"' in line]:
        d = re.escape(delimiter)
        cell = re.compile(f'(?:^|(?<={d})) ?"(?:[^"]|"")*+" ?(?={d}|$)')
        is_multiline = len(rows) < sum(bool(line.strip(" \t,;")) for line in lines)
        if any('"' in cell.sub("", line) for line in quoted) and not (titled and is_multiline):
            return []
        # After a tab or a space, quotes around a text now and then are part of the text.
        is_marked = any(line.startswith('"') or '""' in line for line in quoted)
        if delimiter in "\t " and not (titled or is_marked or 1 < len(quoted) == len(rows)):
            return []
    return rows


def _columns(file: DataFile, rows: list[_Cells], delimiter: str) -> dict[str, int]:
    """Which of the untitled columns are name and text. Empty if the cells are one text's parts."""
    width = max(len(cells) for _, cells in rows)
    used = [i for i in range(width) if any(c[i].strip() for _, c in rows if len(c) > i)]
    if len(used) > 2:
        is_table = len(rows) >= _MOST_TITLE_ROWS or file.path.suffix.lower() == ".csv"
        if delimiter in ",;|" and is_table:
            raise _untitled_columns(file, rows[0][0], width)
        return {}
    name, text = used if len(used) == 2 else (0, 1)
    if len(rows[0][1]) > text and is_image(rows[0][1][text].strip()):
        name, text = (name, text) if is_image(rows[0][1][name].strip()) else (text, name)
    return {"name": name, "text": text}


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == "\t":
        return line.rstrip().split("\t")
    after = (
        f'{_SUFFIX}"?[ \xa0\u3000]' if delimiter == " " else f'{_SUFFIX}"? *{re.escape(delimiter)}'
    )
    if match := re.search(after, line):  # a path may hold the delimiter too
        return [line[: match.end() - 1].strip().strip('"'), line[match.end() :]]
    return [line] if is_image(line.strip()) else line.strip().split(delimiter, 1)


def _is_only_a_name(cell: str) -> bool:
    return is_image(cell) or bool(re.fullmatch(r"[\w#-]*\d[\w#-]*", cell, re.ASCII))


def _row(place: str, cells: list[str], columns: dict[str, int], width: int | None) -> Row | Skip:
    """`width` is the header's number of columns, if there is a header."""
    found = {kind: cells[i].strip() if i < len(cells) else "" for kind, i in columns.items()}
    # Editors strip the tab from a row whose text is empty.
    if not found["name"] or (len(cells) == 1 and not _is_only_a_name(found["name"])):
        return Skip("bad row", f"{place}: expected a path, a tab and the text. Fix the row.")
    if sum(bool(cell.strip()) for cell in cells) > (width or 2):
        return Skip(
            "bad row",
            f"{place}: more than two columns. Keep only path and text, or add a header that "
            "names them.",
        )
    text = found["text"] or ("" if width else "".join(cells[max(columns.values()) + 1 :]).strip())
    return Row(place, found["name"].replace("\\", "/"), text, found.get("writer", ""))


def _without_tokens(rows: list[Row | Skip], delimiter: str) -> Iterator[Row | Skip]:
    """PyLaia and Kaldi put a space between characters, and a token for a real one."""
    tokens = {token for row in rows if isinstance(row, Row) for token in row.text.split()}
    are_single = delimiter == " " and all(len(token) == 1 for token in tokens)
    is_spelt_out = are_single or bool(tokens & _SPACE_TOKENS)
    for row in rows:
        if isinstance(row, Row) and is_spelt_out:
            characters = (" " if token in _SPACE_TOKENS else token for token in row.text.split())
            yield replace(row, text="".join(characters))
        else:
            yield row


def encode_rows(rows: Iterable[tuple[str, str]]) -> bytes:
    """`name<TAB>text`. If a text's own quotes could pass for a CSV writer's, all is quoted."""
    rows = list(rows)
    if not any(cell.startswith('"') for row in rows for cell in row):
        return "".join(f"{name}\t{text}\n" for name, text in rows).encode()
    stream = io.StringIO()
    csv.writer(stream, delimiter="\t", quoting=csv.QUOTE_ALL, lineterminator="\n").writerows(rows)
    return stream.getvalue().encode()
