"""`form.yaml`: the blank form, and where each field lies on it and what it may hold."""

from dataclasses import dataclass
from itertools import combinations, islice
from typing import Annotated, Any, Literal

import pydantic
from pydantic import AfterValidator, BeforeValidator, model_validator

from hctr import limits
from hctr.errors import DataError, SettingsError, needing_full_install
from hctr.imaging.documents import pages_of
from hctr.records import Box, PageImage
from hctr.settings.base import Settings, validated
from hctr.storage.data_files import DataFile

IMAGE, PAGE, REVIEW = "image", "page", "review"
"""The spreadsheet's own columns."""
_LARGEST_FILE = 1 << 20
_SMALLEST_SIDE = 5  # pixels
_OVERLAP = 0.9  # of two boxes' union, from which one is a copy that was not edited


def _four_numbers(value: Any) -> Any:
    if not isinstance(value, list) or len(value) != 4:
        raise ValueError(f"should be [left, top, right, bottom] in pixels, not {value!r}.")
    return [round(x) if isinstance(x, float) and abs(x) < 1e9 else x for x in value]


def _with_area(box: Box) -> Box:
    if min(box[2] - box[0], box[3] - box[1]) < _SMALLEST_SIDE:
        raise ValueError(
            f"{list(box)} has no room. Give [left, top, right, bottom] in pixels, not a width "
            "and a height."
        )
    return box


def _quoted(value: Any) -> Any:
    if value is not None and not isinstance(value, str):
        raise ValueError(f"YAML took it for {value!r}. Put it in single quotes.")
    return value


_Box = Annotated[Box, BeforeValidator(_four_numbers), AfterValidator(_with_area)]
_Text = Annotated[str | None, BeforeValidator(_quoted)]


class Field(Settings):
    box: _Box
    checkbox: bool = False
    pattern: _Text = None
    choices: _Text = None
    check: Literal["id_number", "date"] | None = None
    multiline: bool = True
    keep_print: bool | None = None

    @model_validator(mode="after")
    def _has_one_kind(self) -> "Field":
        if self.checkbox and (others := sorted(self.model_fields_set - {"box", "checkbox"})):
            raise ValueError(f"a tick box has no `{others[0]}`. Remove that, or `checkbox`.")
        return self

    @property
    def keeps_print(self) -> bool:
        """Whether 年 and 月 between the writing are part of its text."""
        if self.keep_print is not None:
            return self.keep_print
        return self.check != "id_number" and not (self.pattern and self.pattern.isascii())


class FormSettings(Settings):
    blank: str
    page: int = pydantic.Field(1, ge=1)
    fields: dict[str, Field] = pydantic.Field(min_length=1)
    ignore: list[_Box] = []


@dataclass(frozen=True)
class Form:
    file: DataFile
    blank: PageImage
    fields: dict[str, Field]
    ignore: list[Box]
    """Where the print differs from sheet to sheet."""


def read_settings(file: DataFile) -> FormSettings:
    with needing_full_install():
        from hctr.storage.yaml_files import parse_yaml

    values = parse_yaml(file.text(_LARGEST_FILE), file.label)
    if not isinstance(values, dict):
        raise SettingsError(
            f"{file.label} does not describe a form, which has `blank` and `fields`. Draft one "
            "with `hctr form BLANK`."
        )
    try:
        return validated(FormSettings, values)
    except SettingsError as error:
        problems = (f"{file.label}: {problem}" for problem in str(error).split("\n"))
        raise SettingsError("\n".join(problems)) from None


def blank_file(file: DataFile, settings: FormSettings) -> DataFile:
    return file.sibling(settings.blank.replace("\\", "/"))


def form_files(file: DataFile) -> list[DataFile]:
    """It, and all that it names."""
    settings = read_settings(file)
    lists = sorted({x.choices.replace("\\", "/") for x in settings.fields.values() if x.choices})
    return [file, blank_file(file, settings), *map(file.sibling, lists)]


def load_page(file: DataFile, number: int) -> PageImage:
    for load in islice(pages_of(file.read(), file.label), number - 1, None):
        return load()
    raise DataError(f"{file.label} has no page {number}. Check the number.")


def load_form(file: DataFile) -> Form:
    settings = read_settings(file)
    try:
        blank = load_page(blank_file(file, settings), settings.page)
    except DataError as error:
        raise SettingsError(f"{file.label}: blank: {error}") from None
    _check_fields(settings.fields, blank, f"{file.label}: fields")
    return Form(file, blank, settings.fields, settings.ignore)


def _check_fields(fields: dict[str, Field], blank: PageImage, place: str) -> None:
    (height, width), titles = blank.shape[:2], {"", IMAGE, PAGE, REVIEW}
    if len(fields) > limits.FORM_FIELDS:
        raise SettingsError(f"{place}: more than {limits.FORM_FIELDS}. Split the form in two.")
    for name, field in fields.items():
        if (title := name.strip().casefold()) in titles:
            raise SettingsError(
                f"{place}.{name}: the spreadsheet has a column of that name already. Rename it."
            )
        titles.add(title)
        if min(field.box) < 0 or field.box[2] > width or field.box[3] > height:
            raise SettingsError(
                f"{place}.{name}.box: {list(field.box)} is not within the blank's {width} × "
                f"{height} pixels. Give [left, top, right, bottom] on that image."
            )
    for (first, a), (second, b) in combinations(fields.items(), 2):
        shared = _area((*map(max, a.box[:2], b.box[:2]), *map(min, a.box[2:], b.box[2:])))
        if shared > _OVERLAP * (_area(a.box) + _area(b.box) - shared):
            raise SettingsError(f"{place}.{second}.box: it is that of {first}. Give each its own.")


def _area(box: tuple[int, ...]) -> int:
    return max(0, box[2] - box[0]) * max(0, box[3] - box[1])
