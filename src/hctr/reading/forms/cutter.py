"""From the picture of a sheet to the writing in each field. It needs no model."""

from dataclasses import dataclass

import cv2
import numpy as np

from hctr import limits
from hctr.errors import DataError, SettingsError
from hctr.reading.forms.darkness import (
    Darkness,
    Mask,
    components,
    darkness_of,
    grown,
    ink_channel,
    resized,
)
from hctr.reading.forms.definition import Field, Form
from hctr.reading.forms.field_lines import as_line, printed_words, words_in_gaps
from hctr.reading.forms.printed import Comparison, Print
from hctr.reading.forms.registration import Registered, Registration
from hctr.reading.forms.strokes import Area, owners_of
from hctr.records import Box, Gray, Outline, PageImage, outline_of

_SIDES = (
    2000,
    3000,
)  # the blank's longer side is brought between these, which sizes in pixels assume
_MOST_MISSING = 0.2  # of the print
_HIDDEN = 0.7  # the print that is missing around a field, in heights of its row
_TICK, _DOUBT = 0.33, 0.03  # a mark's length over its box's side


@dataclass(frozen=True)
class Cut:
    outline: Outline
    """Of the field's box in the picture."""
    line: Gray | None = None
    """None for a tick box, and for a field that is empty."""
    tick: float | None = None
    """For a tick box, from 0 if it is surely empty to 1 if it is surely ticked."""
    flag: str | None = None


class Cutter:
    def __init__(self, form: Form) -> None:
        self.form, side = form, max(form.blank.shape[:2])
        self._scale = float(np.clip(side, *_SIDES)) / side
        blank = resized(ink_channel(form.blank), self._scale)
        self._areas = [Area(self._scaled(x.box), x.checkbox) for x in form.fields.values()]
        boxes, ignored = [own.box for own in self._areas], list(map(self._scaled, form.ignore))
        self._print = Print(darkness_of(blank), boxes, ignored)
        self._registration = Registration(blank, self._print.darkness)
        if not self._registration.has_enough_print:
            raise SettingsError(
                f"{form.file.label}: blank: it has too little print to find it in a picture by. "
                "Give the whole form, with its title and labels."
            )

    def _scaled(self, box: Box) -> Box:
        left, top, right, bottom = (max(0, round(x * self._scale)) for x in box)
        return left, top, max(right, left + 1), max(bottom, top + 1)

    def cut(self, image: PageImage, place: str) -> dict[str, Cut]:
        sheet, comparison = self._register(ink_channel(image), place)
        writing = self._print.writing_on(sheet.darkness) * sheet.is_seen
        owners, cuts = owners_of(writing, self._areas), {}
        for index, (name, field) in enumerate(self.form.fields.items()):
            area, is_own = self._areas[index], owners == index
            corners = np.array(area.box, np.float32)[[[0, 1], [2, 1], [2, 3], [0, 3]]]
            outline = outline_of(cv2.perspectiveTransform(corners[None], sheet.homography)[0])
            flag = self._hindrance(area, sheet, comparison)
            if field.checkbox:
                cuts[name] = Cut(outline, tick=_tick(area, is_own, writing), flag=flag)
                continue
            line = self._line(field, area, is_own, writing, sheet) if is_own.any() else None
            if line is not None and line.shape[1] > limits.LINE_ASPECT_RATIO * len(line):
                line, flag = None, "is too long to read"
            cuts[name] = Cut(outline, line, flag=flag)
        return cuts

    def _register(self, gray: Gray, place: str) -> tuple[Registered, Comparison]:
        changed = None
        for sheet in self._registration.attempts(gray):
            comparison = self._print.compare(sheet.darkness, sheet.is_seen)
            if comparison.missing_share > _MOST_MISSING:
                continue
            if not (changed := comparison.changed):
                return sheet, comparison
        problem = f"{place} is not the form of {self.form.file.label}"
        if changed:
            raise DataError(
                f"{problem}: its print differs at {[round(x / self._scale) for x in changed]} of "
                "the blank. If that varies from sheet to sheet, list the box under `ignore`."
            )
        raise DataError(f"{problem}. If it is, photograph it again: whole, flat and sharp.")

    def _hindrance(self, area: Area, sheet: Registered, comparison: Comparison) -> str | None:
        """What cannot be seen must not pass for empty."""
        if sheet.is_seen[area.window].mean() < 0.97:
            return "is outside the picture"
        (left, top, right, bottom), rim = area.box, 8
        around = np.s_[max(0, top - rim) : bottom + rim, max(0, left - rim) : right + rim]
        lost = max(comparison.missing[around].any(axis).sum() for axis in (0, 1))
        return "is partly hidden" if lost > _HIDDEN * area.row else None

    def _line(
        self, field: Field, area: Area, is_own: Mask, writing: Darkness, sheet: Registered
    ) -> Gray:
        # The threshold cut off the strokes' pale edges, which belong to them.
        own, print_ = writing * grown(is_own, 1), self._print.mask[area.window]
        words = printed_words(print_, area.row) if field.keeps_print else []
        for left, top, right, bottom in words_in_gaps(words, own[area.window]):
            word = np.s_[top:bottom, left:right]
            is_word = grown(np.ascontiguousarray(print_[word]), 2)
            shades = sheet.darkness[area.window][word] * is_word
            shades *= own[area.window].max() / max(shades.max(), 0.1)  # pale print, as dark as ink
            own[area.window][word] = np.maximum(own[area.window][word], shades)
        left, top, width, height = cv2.boundingRect((own > 0).view(np.uint8))
        rim = area.row // 8 + 1
        # Walls and words take some of the columns, and a rule to write on takes them all.
        is_printed = print_[rim:-rim, rim:-rim].sum(axis=0) > 0
        cropped = own[top : top + height, left : left + width]
        return as_line(cropped, field.multiline, bool(0 < is_printed.sum() < 0.7 * len(is_printed)))


def _tick(area: Area, is_own: Mask, writing: Darkness) -> float:
    """By the length of the longest mark. One that reaches in from elsewhere leaves a doubt."""
    marks = writing[area.window]
    is_mark = marks > max(0.1, 0.4 * marks.max())  # without its blur, a speck stays small
    own, any_ = (
        components(ink)[1][1:, 2:4].max(initial=0) / min(marks.shape)
        for ink in (is_mark & is_own[area.window], is_mark)
    )
    return float(1 / (1 + np.exp((_TICK - max(own, min(any_, _TICK - _DOUBT))) / _DOUBT)))
