"""Reading sheets of one form, each field by its own rule."""

import logging
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hctr.decoding.constraints import Constraint, open_constraint
from hctr.errors import DataError
from hctr.imaging.loading import WHITE
from hctr.reading.documents import Document, page_images
from hctr.reading.forms.cutter import Cut, Cutter
from hctr.reading.forms.definition import load_form
from hctr.reading.reader import Reader
from hctr.records import FieldReading, PageImage, SheetReading
from hctr.storage.data_files import DiskFile
from hctr.storage.text_encodings import readable_path

_PAPER = np.full((32, 32), WHITE, np.uint8)
log = logging.getLogger(__name__)


class ReadSheet(NamedTuple):
    reading: SheetReading
    image: PageImage | None
    cuts: dict[str, Cut]


class FormReader:
    """It takes the model only when it reads, so that a bad form is refused before one loads."""

    def __init__(self, path: Path) -> None:
        self.form = load_form(DiskFile(path))
        self._constraints: dict[str, Constraint | None] = {}
        opened: dict[object, Constraint | None] = {}  # fields may share a long list
        for name, field in self.form.fields.items():
            choices = path.parent / field.choices.replace("\\", "/") if field.choices else None
            if (rule := (field.pattern, choices, field.check)) not in opened:
                opened[rule] = open_constraint(*rule, f"{path}: fields.{name}")
            self._constraints[name] = opened[rule]
        self._cutter = Cutter(self.form)

    def read(self, reader: Reader, documents: Iterable[Document]) -> Iterator[ReadSheet]:
        """A sheet that cannot be read keeps its place, with an `error`."""
        readers = {name: reader.constrained(own) for name, own in self._constraints.items()}
        for name, number, image in page_images(documents):
            sheet = SheetReading(readable_path(name), number, {})
            try:
                if isinstance(image, DataError):
                    raise image
                cuts = self._cutter.cut(image, sheet.place)
            except DataError as error:
                yield ReadSheet(replace(sheet, error=str(error)), None, {})
                continue
            fields = {key: _read_field(readers[key], cut) for key, cut in cuts.items()}
            for key, field in fields.items():
                if field.flag:
                    log.warning("%s: %s %s.", sheet.place, key, field.flag)
            yield ReadSheet(replace(sheet, fields=fields), image, cuts)


def _read_field(reader: Reader, cut: Cut) -> FieldReading:
    (read,) = reader.read([_PAPER if cut.line is None else cut.line])
    field = FieldReading(read.text, read.confidence, cut.outline, **read.verdict)
    if cut.tick is not None:
        text, chance = str(cut.tick > 0.5).lower(), max(cut.tick, 1 - cut.tick)
        accepted = field.accepted and chance >= 1 - (reader.max_error or 0)
        field = FieldReading(text, chance, cut.outline, chance, accepted)
    elif cut.line is not None and not read.text:
        cut = replace(cut, flag=cut.flag or "has ink that reads as nothing")
    if not cut.flag:
        return field
    return replace(field, flag=cut.flag, line_confidence=0.0, accepted=field.accepted and False)
