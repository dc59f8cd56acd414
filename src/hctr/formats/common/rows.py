"""Rows of a name and a text, however a tool or a spreadsheet separated, quoted and titled them."""

import csv
import io
import re
import statistics
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

from hctr import limits
from hctr.alphabet import is_cjk, without_spelling_spaces
from hctr.errors import DataError
from hctr.formats.common.columns import SAMPLED_ROWS, choose_columns, chosen_column, known_titles
from hctr.formats.common.image_lookup import IMAGE_SUFFIX, is_image
from hctr.records import Skip
from hctr.storage.data_files import DataFile

_AFTER_IMAGE = re.compile(f'{IMAGE_SUFFIX}"?(?:[ \xa0]*([\t,;|])|([ \xa0\u3000]))')
_IMAGE_LAST = re.compile(f'([\t,;|])[^\t,;|]{{1,300}}{IMAGE_SUFFIX}"?\\s*$')
_MOST_TITLE_ROWS = 10
_SPACE_TOKENS = {"<space>", "{space}", "<SPACE>", "<sp>"}
RESULT_COLUMNS = ("name", "writer", "truth", "prediction", "edits", "confidence")
_FORMULA = "'*\\s*[=+\\-@＝＋－＠]"
_GUARDED = re.compile(f"^'(?={_FORMULA})")

_Cells = tuple[int, list[str]]
_INDICES = re.compile(r"(0|[1-9]\d{0,4})( +(0|[1-9]\d{0,4}))*", re.ASCII)
_MANY_NUMBERS = 5  # in one text; a telephone number has fewer groups
_DICTIONARY_BYTES = 1 << 20


@dataclass(frozen=True)
class Row:
    place: str
    name: str
    text: str
    writer: str = ""


def names_images(file: DataFile) -> bool:
    """Tells a list from the notes and corpora that lie in the same folders."""
    start = file.start()
    lines = [line for line in start.split("\n") if line.strip()]
    naming = sum(bool(_AFTER_IMAGE.search(x) or _IMAGE_LAST.search(x)) for x in lines)
    if naming == 1 and not re.search("[\t,;|]", start):  # "1.png is blurry"
        return False
    return 2 * naming >= max(1, len(lines) - 3) or _header(file, lines) is not None


def read_rows(file: DataFile, predictions: bool = False) -> Iterator[Row | Skip]:
    """`predictions` chooses the column where a header names both the truth and a prediction."""
    lines = file.rows()
    if len(longest := max(lines, key=len)) > limits.ROW_CHARACTERS:
        raise DataError(
            f"{file.label}, line {lines.index(longest) + 1}: more than {limits.ROW_CHARACTERS:,} "
            "characters. A list has one short row for each image."
        )
    filled = [line for line in lines[: 10 * SAMPLED_ROWS] if line.strip(" \t,;")][:SAMPLED_ROWS]
    if header := _header(file, filled):
        title, delimiter = header
        first = lines.index(title) + 1
        if not any(line.strip(" \t,;") for line in lines[first:]):
            return
        titles = list(map(_unquoted, title.split(delimiter)))
    else:
        delimiter, columns = _delimiter(filled), {}
        first = _first_row(lines, filled, delimiter)
        titles = lines[first - 1].split(delimiter) if first and delimiter in ",;|" else []
        if sum(map(bool, titles)) > 2:
            raise _untitled_columns(file, first, len(titles))
    cells = _as_spreadsheet(lines, first, delimiter, bool(header))
    if header:
        if any("".join(own[len(titles) :]).strip() for _, own in cells):
            cells = []
        plain = (x.split(delimiter, len(titles) - 1) for x in filled[filled.index(title) + 1 :])
        sample = [own for _, own in cells[:SAMPLED_ROWS]] or list(plain)
        columns = choose_columns(file, titles, sample, predictions)
        if tuple(titles) == RESULT_COLUMNS:
            cells = [(n, [_GUARDED.sub("", cell) for cell in own]) for n, own in cells]
    elif cells:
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
        # A CSV file, though not every row is quoted as it should be.
        if header and delimiter in ",;|":
            cells = [(n, [_unquoted(cell) for cell in own]) for n, own in cells]
        columns = {"name": 0, "text": 1}
    width = len(titles) if header else None
    rows = [_row(f"{file.label}, line {n}", own, columns, width) for n, own in cells]
    texts = [row.text for row in rows if isinstance(row, Row)]
    # A header says that these are texts, and names without a suffix are those of `hctr score`.
    is_bare = not header and any(isinstance(row, Row) and is_image(row.name) for row in rows[:5])
    texts = (decoded_indices(file, texts) if is_bare else None) or _without_tokens(texts, delimiter)
    own = iter(texts)
    yield from (replace(row, text=next(own)) if isinstance(row, Row) else row for row in rows)


def _unquoted(cell: str) -> str:
    match = re.fullmatch('"((?:[^"]|"")*+)"', cell.strip())
    return match[1].replace('""', '"') if match else cell


def _untitled_columns(file: DataFile, line: int, width: int) -> DataError:
    return DataError(
        f"{file.label}, line {line}: the rows have {width} columns. Add a header that calls two of "
        "them `path` and `text`, or put quotes around the texts."
    )


def _header(file: DataFile, lines: list[str]) -> tuple[str, str] | None:
    """The line of titles, and its delimiter."""
    for line, after in zip(lines[:_MOST_TITLE_ROWS], [*lines[1:], ""], strict=False):
        # One known title is enough above rows that name images.
        is_above_rows = not re.search(IMAGE_SUFFIX, line) and re.search(IMAGE_SUFFIX, after)
        for delimiter in "\t,;| ":
            known = known_titles(titles := line.split(delimiter))
            is_chosen = chosen_column(file, titles) is not None
            has_text = known["text"] or known["prediction"] or is_chosen
            is_title = not re.search(r"[/\\\d]", titles[0])
            is_whole = len(titles) > 1 and delimiter in after and is_title
            is_titled = is_above_rows and is_whole and (has_text or any(known.values()))
            is_header = (known["name"] and has_text) or is_titled
            if is_header and (delimiter != " " or len(titles) == 2):
                return line, delimiter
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
    has_images = sum(bool(re.search(IMAGE_SUFFIX, line)) for line in filled) > len(filled) / 2
    mark = re.escape(delimiter)
    for line in filled[:_MOST_TITLE_ROWS]:
        is_title = delimiter not in line.rstrip(",;") and not _is_only_a_name(line.strip())
        is_path = re.match(rf"[\w/\\-]+\.\w{{2,4}}{mark}", line)
        is_in_folder = delimiter != " " and re.match(rf"[\w.-]*[/\\]\S*{mark}", line)
        names_a_file = re.search(IMAGE_SUFFIX, line) or is_path or is_in_folder
        if names_a_file or not (has_images or is_title or line.startswith("sep=")):
            return lines.index(line)
    return 0


def _as_spreadsheet(lines: list[str], first: int, delimiter: str, titled: bool) -> list[_Cells]:
    """The cells, if all rows have as many and any quotes are a CSV writer's. Otherwise none."""
    lines = lines[first:]
    ended = (f"{line}\n" for line in lines)
    reader = csv.reader(ended, delimiter=delimiter, strict=True, skipinitialspace=True)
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
        name, tab, rest = line.partition("\t")
        return [name, *rest.rstrip().split("\t")] if tab else [name.rstrip()]
    after = "[ \xa0\u3000]" if delimiter == " " else f" *{re.escape(delimiter)}"
    if match := re.search(f'{IMAGE_SUFFIX}"?{after}', line):  # a path may hold the delimiter too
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


def _without_tokens(texts: list[str], delimiter: str) -> list[str]:
    """PyLaia and Kaldi put a space between characters, and a token for a real one."""
    tokens = {token for text in texts for token in text.split()}
    if (delimiter == " " and all(len(token) == 1 for token in tokens)) or tokens & _SPACE_TOKENS:
        return ["".join(" " if x in _SPACE_TOKENS else x for x in text.split()) for text in texts]
    joined = list(map(without_spelling_spaces, texts))
    is_spelt_out = sum(a != b for a, b in zip(texts, joined, strict=True)) > len(texts) / 2
    return joined if is_spelt_out else texts


def guarded(cell: str) -> str:
    """For a CSV file of `RESULT_COLUMNS`. A spreadsheet would run what starts like a formula."""
    return f"'{cell}" if re.match(_FORMULA, cell) else cell


def encode_rows(rows: Iterable[tuple[str, str]]) -> bytes:
    """`name<TAB>text`, each on one line: in a name, any white space becomes a space.

    Where the rows could be taken for another kind of list, all is quoted, and may have a header.
    """
    rows = [(" ".join(name.split()), text) for name, text in rows]
    if rows and _needs_header(*zip(*rows, strict=True)):
        rows.insert(0, ("path", "text"))
    elif not any(cell.startswith('"') for row in rows for cell in row):
        return "".join(f"{name}\t{text}\n" for name, text in rows).encode()
    stream = io.StringIO()
    csv.writer(stream, delimiter="\t", quoting=csv.QUOTE_ALL, lineterminator="\n").writerows(rows)
    return stream.getvalue().encode()


def _needs_header(names: Sequence[str], texts: Sequence[str]) -> bool:
    """A name could pass for a whole row, the first row for a title, or the texts for indices."""
    starts_oddly = not is_image(names[0]) and any(re.search(IMAGE_SUFFIX, x) for x in names)
    are_indices = all(map(_INDICES.fullmatch, texts)) and any(" " in text for text in texts)
    return starts_oddly or are_indices or any(map(_AFTER_IMAGE.search, names))


def decoded_indices(file: DataFile, texts: Sequence[str]) -> list[str] | None:
    """For labels written as their characters' numbers in a dictionary file. None for others."""
    if not texts or not all(map(_INDICES.fullmatch, texts)):
        return None
    labels = [list(map(int, text.split())) for text in texts]
    least, most = min(map(min, labels)), max(map(max, labels))
    found = [own for own in _dictionaries(file) if most <= len(own[1])]
    remedy = (
        "Write the characters out. If the numbers are the texts, add the header `path<TAB>text`."
    )
    if len(found) != 1:
        if found or (most > 9 and statistics.median(map(len, labels)) >= _MANY_NUMBERS):
            raise DataError(
                f"{file.label}: its labels look like indices of characters, and {len(found)} "
                f"dictionaries with a character on each line lie beside it. Keep one. Or: {remedy}"
            )
        return None
    ((dictionary, entries),) = found
    # Some count the CTC blank without listing it.
    starts_at_one = most == len(entries)
    if not (starts_at_one or least == 0 or len(entries[0]) != 1) or (starts_at_one and not least):
        raise DataError(
            f"{file.label}: its labels look like indices into {dictionary.label}, which could "
            f"count from 0 or 1. If from 1, add a first line `blank` to it. Or: {remedy}"
        )
    entries = [own if len(own) == 1 else " " * (not own) for own in entries]
    return ["".join(entries[index - starts_at_one] for index in own) for own in labels]


def _dictionaries(file: DataFile) -> list[tuple[DataFile, list[str]]]:
    found = []
    for name in file.neighbours():
        if "/" in name or not name.lower().endswith((".txt", ".dict")):
            continue
        other = file.sibling(name)
        rows = other.start().split("\n")[1:-1]
        if sum(len(row.strip()) <= 1 for row in rows) > 0.9 * len(rows):
            text = other.text(_DICTIONARY_BYTES).rstrip("\n")
            entries = [row.strip() for row in text.split("\n")]
            if any(is_cjk(own) for own in entries if len(own) == 1):
                found.append((other, entries))
    return found
