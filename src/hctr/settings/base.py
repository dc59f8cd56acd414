"""The strict base of all settings, and errors that name the setting."""

from collections.abc import Mapping
from typing import Annotated, Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from hctr.errors import SettingsError, suggest

Probability = Annotated[float, Field(ge=0, le=1)]
Name = Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_-]*$")]
"""Safe as a folder name, a shell word, a DVC stage and an MLflow metric."""


class Settings(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True
    )

    @model_validator(mode="before")
    @classmethod
    def _empty_section(cls, values: Any) -> Any:
        return {} if values is None else values

    def plain(self) -> dict[str, Any]:
        return self.model_dump(mode="json")


S = TypeVar("S", bound=Settings)


def validated(kind: type[S], values: Any, where: str = "") -> S:
    """Builds settings, or raises one error that lists each wrong setting under `where`."""
    try:
        return kind.model_validate(values)
    except ValidationError as error:
        problems = (_describe(kind, problem, where) for problem in error.errors())
        raise SettingsError("\n".join(dict.fromkeys(problems))) from None


def _describe(kind: type[Settings], problem: Mapping[str, Any], where: str) -> str:
    # pydantic also lists the branch of a union, as in "list[str]" or "constrained-float".
    steps = [str(s) for s in problem["loc"] if "[" not in str(s) and "constrained-" not in str(s)]
    name = ".".join(filter(None, [where, *steps]))
    if problem["type"] == "extra_forbidden":
        return f"{name}: unknown setting. {suggest(steps[-1], _names_beside(kind, steps))}"
    if problem["type"] == "missing":
        return f"{name}: missing. Give it a value."
    if problem["type"] == "value_error":
        return ": ".join(filter(None, [name, str(problem["ctx"]["error"])]))
    if problem["type"] == "model_type":
        return f"{name}: should be a section of `name: value` settings, not {problem['input']!r}."
    return f"{name}: {problem['msg'].removeprefix('Input ')}, not {problem['input']!r}."


def _names_beside(kind: type[Settings], steps: list[str]) -> list[str]:
    for step in steps[:-1]:
        if step in kind.model_fields:
            kind = _section_in(kind.model_fields[step].annotation) or kind
    return list(kind.model_fields)


def _section_in(annotation: Any) -> type[Settings] | None:
    if arguments := get_args(annotation):
        return next(filter(None, map(_section_in, arguments)), None)
    is_section = isinstance(annotation, type) and issubclass(annotation, Settings)
    return annotation if is_section else None


def assign(values: dict[str, Any], dotted_name: str, value: Any) -> None:
    """Sets `a.b.c` in nested mappings, making sections as needed. A number indexes a list."""
    *sections, last = steps = dotted_name.split(".")
    place: Any = values
    try:
        for step in sections:
            if isinstance(place, dict) and place.get(step) is None:
                place[step] = {}
            place = place[int(step) if isinstance(place, list) else step]
        place[int(last) if isinstance(place, list) else last] = value
    except (TypeError, ValueError, IndexError):
        raise SettingsError(
            f"{dotted_name}: {'.'.join(steps[:-1])} has no part '{last}'. Set it as a whole."
        ) from None


def flatten(values: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for name, value in values.items():
        if isinstance(value, Mapping):
            flat |= flatten(value, f"{prefix}{name}.")
        else:
            flat[f"{prefix}{name}"] = value
    return flat
