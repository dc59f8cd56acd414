"""A form's spreadsheet, once it is corrected: each cell is the text of a field on a sheet."""

import csv
import io
import logging
import posixpath
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

from hctr import limits
from hctr.decoding.constraints import Constraint, open_constraint
from hctr.errors import DataError, HctrError
from hctr.formats import xlsx
from hctr.formats.common.columns import known_titles
from hctr.formats.common.image_lookup import find_image
from hctr.reading.forms.cutter import Cut, Cutter
from hctr.reading.forms.definition import (
    IMAGE,
    PAGE,
    REVIEW,
    Field,
    blank_file,
    load_form,
    load_page,
    read_settings,
)
from hctr.records import Line, Record, Skip
from hctr.storage.data_files import DataFile
from hctr.writers.sheets import NOT_READ
from hctr.writers.spreadsheets import unguarded

SUFFIXES = ".csv", ".tsv", ".txt", ".xlsx", ".xlsm"
_MOST_TITLE_ROWS = 10
_MOST_ZEROS = 20
_ROUNDED = re.compile(r"\d([.,]\d+)?E\+\d\d")
_AS_TEXT = "Format the column as text, and type it again. --format xlsx avoids this."
log = logging.getLogger(__name__)

_Cells = tuple[str, list[str | None]]
"""A row's place and its texts. None is a cell that does not say what was typed."""


class _Row(NamedTuple):
    place: str
    cells: dict[str, str | None]
    """By their columns' titles."""


def is_corrected(file: DataFile) -> bool:
    try:
        titles = next((own for own, _ in _tables(file, is_sample=True)), [])
    except DataError:
        return False
    is_list = bool(known_titles(titles)["text"])
    try:
        return bool(titles) and (bool(_forms(file, titles)) or (REVIEW in titles and not is_list))
    except HctrError:
        return not is_list  # reading it will say what is wrong with the form


def read_corrected(file: DataFile) -> Iterator[Record]:
    for titles, rows in _tables(file):
        form = load_form(_form(file, titles))
        cutter, seen = Cutter(form), dict[tuple[str, int], str]()
        fields = {name: x for name, x in form.fields.items() if not x.checkbox}
        for name in [name for name in fields if _title(name) not in titles]:
            log.warning("%s has no column for the field %s, so that is left out.", file.label, name)
            del fields[name]
        rules = {name: _rule(x, f"{form.file.label}: fields.{name}") for name, x in fields.items()}
        for row in rows:
            try:
                sheet, page = _sheet_of(row, file, form.file)
                if (first := seen.setdefault((sheet.label, page), row.place)) != row.place:
                    raise DataError(f"its sheet has a row already ({first}). Keep one of them.")
                cuts = cutter.cut(load_page(sheet, page), sheet.label)
            except DataError as error:
                was_refused = (row.cells.get(REVIEW) or "").startswith(NOT_READ)
                kind = "sheet that was not read" if was_refused else "bad row"
                yield Skip(kind, f"{row.place}: {error}", is_fault=not was_refused)
                continue
            stem = sheet.path.stem + (f"-p{page}" if page > 1 else "")
            yield from (_record(row, stem, name, cuts[name], rules[name]) for name in fields)


def sheets_and_form(file: DataFile) -> Iterator[DataFile]:
    for titles, rows in _tables(file):
        yield (form := _form(file, titles))
        yield blank_file(form, read_settings(form))
        for row in rows:
            with suppress(DataError):
                yield _sheet_of(row, file, form)[0]


def _title(cell: str | None) -> str:
    return (cell or "").strip().casefold()


def _tables(file: DataFile, is_sample: bool = False) -> Iterator[tuple[list[str], list[_Row]]]:
    """The titles and the rows of each worksheet that has an `image` column."""
    if file.path.name.startswith("~$"):  # Excel's lock on an open file
        return
    is_excel = file.path.suffix.lower().startswith(".xls")
    for rows in _worksheets(file) if is_excel else [_csv_rows(file, is_sample)]:
        headers = (list(map(_title, cells)) for _, cells in islice(rows, _MOST_TITLE_ROWS))
        if titles := next((own for own in headers if IMAGE in own), None):
            yield titles, [] if is_sample else list(_titled(file, titles, rows))


def _worksheets(file: DataFile) -> Iterator[Iterator[_Cells]]:
    for title, rows in xlsx.worksheets(file, limits.FORM_FIELDS + 3):
        yield ((f"{file.label}, sheet {title}, row {number}", cells) for number, cells in rows)


def _csv_rows(file: DataFile, is_sample: bool) -> Iterator[_Cells]:
    text = file.start() if is_sample else file.text()
    title = re.search(rf'(?im)^[ "\ufeff]*{IMAGE}[ "]*([,;\t|])|([,;\t|])[ "]*{IMAGE}\b', text)
    if not title:
        return
    stream, delimiter = io.StringIO(text.lstrip("\ufeff")), title[1] or title[2]
    rows = csv.reader(stream, delimiter=delimiter, skipinitialspace=True, strict=not is_sample)
    try:
        for cells in rows:
            if "".join(cells).strip():
                yield f"{file.label}, line {rows.line_num}", list(map(unguarded, cells))
    except csv.Error as error:
        raise DataError(
            f"{file.label}, line {rows.line_num}: {error}. Save it from a spreadsheet again."
        ) from None


def _titled(file: DataFile, titles: list[str], rows: Iterable[_Cells]) -> Iterator[_Row]:
    if twice := next((own for own in titles if own and titles.count(own) > 1), None):
        raise DataError(f"{file.label} has two columns '{twice}'. Rename one.")
    width = max(index + 1 for index, title in enumerate(titles) if title)
    least = width - (titles[width - 1] == REVIEW)
    for place, cells in rows:
        if list(map(_title, cells)) == titles:  # of files that were joined
            continue
        if len(cells) < least or any(_title(cell) for cell in cells[len(titles) :]):
            raise DataError(
                f"{place} has {len(cells)} cells, and the header {width}. Give it a cell for each "
                "column, with quotes around any text that holds the delimiter."
            )
        yield _Row(place, dict(zip(titles, cells, strict=False)))


def _forms(file: DataFile, titles: list[str]) -> list[DataFile]:
    """The nearest that have fields among the columns."""
    beside = [x for x in file.neighbours() if "/" not in x and x.endswith((".yaml", ".yml"))]
    for names in (beside, ["../form.yaml"], ["../../form.yaml"]):
        shared = {}
        for form in map(file.sibling, names):
            if form.exists() and re.search(r"""\bblank["']?\s*:""", form.text()):
                shared[form] = len({*map(_title, read_settings(form).fields)} & {*titles})
        if most := max(shared.values(), default=0):
            return [form for form, count in shared.items() if count == most]
    return []


def _form(file: DataFile, titles: list[str]) -> DataFile:
    if len(forms := _forms(file, titles)) != 1:
        found = " and ".join(form.path.name for form in forms) or "no form.yaml"
        raise DataError(
            f"{file.label} is a form's spreadsheet, and {found} with its fields can be found "
            "there. Put it beside the one that it was read with."
        )
    return forms[0]


def _sheet_of(row: _Row, file: DataFile, form: DataFile) -> tuple[DataFile, int]:
    name, page = (row.cells[IMAGE] or "").strip().replace("\\", "/"), row.cells.get(PAGE, "1")
    if not name:
        raise DataError("it names no image. Fix the row, or delete it.")
    if not (number := re.fullmatch(r"\s*0*([1-9][0-9]{0,5})([.,]0+)?\s*", page or "")):
        raise DataError(f"its page is '{page or ''}'. Give the page's number, from 1.")
    return _find_sheet(name, file, form), int(number[1])


def _find_sheet(name: str, file: DataFile, form: DataFile) -> DataFile:
    for path in (file.sibling(name), form.sibling(name), file.sibling(f"../{name}")):
        if path.exists():
            return path
    if not name.lower().endswith(".pdf"):
        with suppress(DataError):
            return find_image(file, name)
        return find_image(form, name)
    moved = [x for x in form.neighbours() if posixpath.basename(x) == posixpath.basename(name)]
    return form.sibling(moved[0] if len(moved) == 1 else name)


def _rule(field: Field, place: str) -> Constraint | None:
    """Without its choices, which a correction need not be among."""
    return open_constraint(field.pattern, None, field.check, place)


def _record(row: _Row, page: str, name: str, cut: Cut, rule: Constraint | None) -> Record:
    place = f"{row.place}, {name}"
    try:
        text = _as_typed(row.cells[_title(name)], rule, place)
    except DataError as error:
        return Skip("bad row", str(error))
    if cut.flag:
        return Skip("field that is not wholly seen", place, is_fault=False)
    if cut.line is None:
        kind = "text of a field without writing" if text else "empty field"
        return Skip(kind, place, is_fault=False)
    if not text:
        return Skip("field with writing and no text", place, is_fault=False)
    return Line(f"{page}/{name}", text, cut.line, page=page)


def _as_typed(cell: str | None, rule: Constraint | None, place: str) -> str:
    """Undoes what a spreadsheet does to numbers, where the field's rule leaves no doubt."""
    if cell is None:
        raise DataError(
            f"{place}: it is held as a date, a formula or a formatted number. {_AS_TEXT}"
        )
    text = "".join(line.strip() for line in cell.splitlines())
    if rule and rule.allows(text):
        return text
    is_number = text.isascii() and text.isdigit()
    # A spreadsheet keeps 15 digits.
    if _ROUNDED.fullmatch(text) or (rule and is_number and set(text[15:]) == {"0"}):
        raise DataError(f"{place}: the spreadsheet has rounded it to {text}. {_AS_TEXT}")
    if not (rule and text):
        return text
    padded = ("0" * n + text for n in range(1, _MOST_ZEROS) if is_number and text[0] != "0")
    if len(fitting := list(filter(rule.allows, padded))) > 1:
        raise DataError(f"{place}: {text} could be {fitting[0]} or {fitting[1]}. {_AS_TEXT}")
    if fitting:
        log.warning("%s: %s is taken as %s, which fits the pattern.", place, text, fitting[0])
        return fitting[0]
    log.warning("%s: '%s' %s. Is it written so on the sheet?", place, text, rule.flag)
    return text
