"""The readings of a form's sheets, all in one file: a row, an object or some tasks for each."""

import logging
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from hctr.errors import HctrError, suggest
from hctr.imaging.loading import encode_png
from hctr.layout.overlay import draw_overlay
from hctr.reading.documents import OVERLAY, unused_stem
from hctr.reading.forms.definition import IMAGE, PAGE, REVIEW
from hctr.reading.forms.form_reader import ReadSheet
from hctr.records import PageLine, PageReading, SheetReading
from hctr.storage.atomic_files import write_atomically
from hctr.storage.directory import StorageDir
from hctr.writers import label_studio
from hctr.writers.base import as_dict, as_json
from hctr.writers.spreadsheets import Sheet, encode_csv, encode_xlsx

NOT_READ = "not read: "
"""Starts the `review` of a sheet that has an error."""
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class SheetWriter:
    file: str
    encode: Callable[[Iterable[ReadSheet], Sequence[str], Path], bytes]
    """Takes the sheets, the fields' names, and the folder of the file."""
    needs_output: bool = False
    needs_lines: bool = False
    """Whether it saves the writing of the doubtful fields."""

    def place_in(self, output: str) -> tuple[str, str]:
        """The folder and the name. `output` is a folder, or has the suffix and is the file."""
        path = Path(output)
        if path.suffix.lower() != Path(self.file).suffix or path.is_dir():
            return output, self.file
        return output.rstrip("/").removesuffix(path.name) or ".", path.name


def _text(sheets: Iterable[ReadSheet], names: Sequence[str], folder: Path) -> bytes:
    def lines(sheet: SheetReading) -> str:
        fields = (f"{name}\t{field.text}\n" for name, field in sheet.fields.items())
        return f"{sheet.place}\n{''.join(fields)}"

    return "\n".join(lines(sheet.reading) for sheet in sheets).encode()


def _json(sheets: Iterable[ReadSheet], names: Sequence[str], folder: Path) -> bytes:
    return as_json([as_dict(sheet.reading) for sheet in sheets]).encode()


def _table(sheets: Iterable[ReadSheet], names: Sequence[str]) -> Sheet:
    readings = [sheet.reading for sheet in sheets]
    has_pages = any(sheet.page > 1 for sheet in readings)
    rows, marked = [[IMAGE, *[PAGE] * has_pages, *names, REVIEW]], []
    for sheet in readings:
        doubts = {name: x.flag for name, x in sheet.fields.items() if x.is_doubtful}
        review = "; ".join(f"{name} {flag or ''}".strip() for name, flag in doubts.items())
        texts = [sheet.fields[name].text if sheet.fields else "" for name in names]
        marked += [(len(rows), rows[0].index(name)) for name in (names if sheet.error else doubts)]
        review = NOT_READ + sheet.error if sheet.error else review
        rows.append([sheet.image, *[str(sheet.page)] * has_pages, *texts, review])
    return Sheet("sheets", rows, marked=marked)


def _tasks(sheets: Iterable[ReadSheet], names: Sequence[str], folder: Path) -> bytes:
    """One for the writing of each doubtful field, the least sure first."""
    tasks, stems = [], Counter[str]()
    for sheet, _, cuts, _ in sheets:
        for name, field in sheet.fields.items():
            if not field.is_doubtful or (line := cuts[name].line) is None:
                continue
            stem = re.sub(r"[^\w-]", "_", f"{_stem(sheet)}_{name}")
            content, path = encode_png(line), folder / "images" / f"{unused_stem(stem, stems)}.png"
            while path.exists() and path.read_bytes() != content:  # an earlier export names it
                path = path.with_stem(unused_stem(stem, stems))
            write_atomically(path, content)
            height, width = line.shape
            outline = (0, 0), (width, 0), (width, height), (0, height)
            own = PageLine(field.text, 0.0 if field.flag else field.line_confidence, outline)
            tasks.append(
                PageReading(f"images/{path.name}", 1, width, height, (own,), model=sheet.model)
            )
    write_atomically(folder / label_studio.CONFIG, label_studio.CONFIG_XML.encode())
    log.info("Doubtful fields: %d. hctr's docs/labelling.md says how to go on.", len(tasks))
    return label_studio.encode_tasks(sorted(tasks, key=lambda task: task.confidence)).encode()


def _stem(sheet: SheetReading) -> str:
    return Path(sheet.image).stem + (f"-p{sheet.page}" if sheet.page > 1 else "")


def with_overlays(sheets: Iterable[ReadSheet], folder: str | None) -> Iterator[ReadSheet]:
    for sheet in sheets:
        if folder and sheet.image is not None:
            drawn = draw_overlay(sheet.image, [cut.outline for cut in sheet.cuts.values()])
            StorageDir(folder).put(sheet.stem + OVERLAY, drawn)
        yield sheet


_WRITERS = {
    "text": SheetWriter("sheets.txt", _text),
    "json": SheetWriter("sheets.json", _json),
    "csv": SheetWriter("sheets.csv", lambda x, names, _: encode_csv(_table(x, names).rows)),
    "xlsx": SheetWriter("sheets.xlsx", lambda x, names, _: encode_xlsx([_table(x, names)]), True),
    "label-studio": SheetWriter(label_studio.TASKS, _tasks, True, True),
}


def sheet_writer_named(name: str) -> SheetWriter:
    if name not in _WRITERS:
        raise HctrError(f"--format: a form has no format '{name}'. {suggest(name, _WRITERS)}")
    return _WRITERS[name]
