"""Reading sheets of one form, each field by its own rule."""

import logging
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np

from hctr.decoding.constraints import Constraint, open_constraint
from hctr.errors import DataError, HctrError
from hctr.imaging.loading import WHITE
from hctr.reading.documents import WantedPage
from hctr.reading.forms.cutter import Cut, Cutter
from hctr.reading.forms.definition import load_form
from hctr.reading.options import ReadingOptions
from hctr.reading.reader import Reader
from hctr.records import SURE, FieldReading, Gray, PageImage, Reading, SheetReading
from hctr.storage.data_files import DiskFile
from hctr.storage.text_encodings import readable_path

_PAPER = np.full((32, 32), WHITE, np.uint8)
_OTHER_WIDTHS = 0.75, 1.3
_OVERRULES_FLAG = 0.99  # each further look is a further chance to snap to a wrong choice
log = logging.getLogger(__name__)


class ReadSheet(NamedTuple):
    reading: SheetReading
    image: PageImage | None
    cuts: dict[str, Cut]
    stem: str = ""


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

    def read(self, reader: Reader, pages: Iterable[WantedPage]) -> Iterator[ReadSheet]:
        """A sheet that cannot be read keeps its place, with an `error`."""
        # A registered sheet is upright.
        reader = replace(reader, predictor=replace(reader.predictor, if_upside_down="ignore"))
        readers = {name: reader.constrained(own) for name, own in self._constraints.items()}
        for page in pages:
            sheet = SheetReading(readable_path(page.name), page.number, {}, model=reader.model)
            try:
                cuts = self._cutter.cut(image := page.load(), sheet.place)
            except DataError as error:
                yield ReadSheet(replace(sheet, error=str(error)), None, {}, page.stem)
                continue
            fields = {key: _read_field(readers[key], cut) for key, cut in cuts.items()}
            for key, field in fields.items():
                if field.flag:
                    log.warning("%s: %s %s.", sheet.place, key, field.flag)
            yield ReadSheet(replace(sheet, fields=fields), image, cuts, page.stem)


def refuse_rules(options: ReadingOptions, form: Path) -> None:
    if options.pattern or options.choices or options.check:
        raise HctrError(f"Each field has its own pattern, choices or check. Give them in {form}.")


def _read_field(reader: Reader, cut: Cut) -> FieldReading:
    (read,) = reader.read([_PAPER if cut.line is None else cut.line])
    if cut.line is not None and reader.guide and reader.guide.constraint:
        read = _with_second_looks(reader, cut.line, read)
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


def _with_second_looks(reader: Reader, line: Gray, first: Reading) -> Reading:
    """A box makes writing cramped or sprawling, so a doubtful line is read at other widths too."""
    if first.accepted or (not first.flag and (first.line_confidence or 0) >= SURE):
        return first
    views = (np.asarray(cv2.resize(line, None, fx=own, fy=1), np.uint8) for own in _OTHER_WIDTHS)
    readings, votes = [first, *reader.read(views)], defaultdict[str, float](float)
    least = _OVERRULES_FLAG if first.flag else 0
    fitting = [x for x in readings if x.text and not x.flag and (x.line_confidence or 0) >= least]
    for own in fitting:
        votes[own.text] += (own.line_confidence or 0) / len(readings)
    if (best := max(fitting, key=lambda own: votes[own.text], default=first)) is first:
        return first
    chance = votes[best.text]
    alternatives = best.alternatives and tuple(
        replace(own, confidence=min(own.confidence, chance)) for own in best.alternatives
    )
    return replace(best, line_confidence=chance, accepted=first.accepted, alternatives=alternatives)
