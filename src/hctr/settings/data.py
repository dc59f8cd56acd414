"""Settings of the ingest, synthesize and language-model stages."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from hctr.settings.base import Name, Settings

DEFAULT_WRITER_PATTERN = r"^([A-Za-z]?\d+)-"


def _listed(value: Any) -> Any:
    if value is None:
        return []
    return [value] if isinstance(value, str) else value


Paths = Annotated[list[Annotated[str, Field(min_length=1)]], BeforeValidator(_listed)]


class SimulateSettings(Settings):
    """Writers simulated from fonts, for trying the pipeline without a download."""

    characters: int = Field(30, ge=2, le=3755)
    writers: int = Field(40, ge=2, le=4000)
    test_writers: int = Field(8, ge=1, le=4000)
    lines_per_writer: int = Field(8, ge=1, le=100)
    seed: int = Field(0, ge=0)


class ScreenSettings(Settings):
    """Lines generated from fonts, for a model that reads screenshots."""

    lines: int = Field(1_000_000, ge=1)
    val_lines: int = Field(10_000, ge=1)
    fonts: Paths = []
    characters: str | None = Field(None, min_length=1, exclude_if=lambda value: value is None)
    shortest: int = Field(4, ge=2)
    longest: int = Field(10, le=100)
    spaces: bool = False
    seed: int = Field(0, ge=0)

    @model_validator(mode="after")
    def _lengths_are_in_order(self) -> Self:
        if self.shortest > self.longest:
            raise ValueError("`shortest` is above `longest`. Swap them.")
        return self


class IngestSettings(Settings):
    train: Paths = []
    val: Paths = []
    val_sets: dict[Name, Paths] = Field({}, exclude_if=lambda value: not value)
    test: dict[Name, Paths] = {}
    unlabelled: Paths = Field([], exclude_if=lambda value: not value)
    simulate: SimulateSettings | None = None
    screen: ScreenSettings | None = None
    val_fraction: float = Field(0.1, gt=0, lt=1)
    val_characters: int = Field(0, ge=0)
    writer_pattern: str = DEFAULT_WRITER_PATTERN
    text_column: str | None = Field(None, min_length=1, exclude_if=lambda value: value is None)
    fold_full_width: bool = True
    skip_corrupt: bool = False
    expected_characters: int | None = Field(None, ge=1)

    @field_validator("writer_pattern")
    @classmethod
    def _captures_the_writer(cls, pattern: str) -> str:
        try:
            groups = re.compile(pattern).groups
        except re.error as error:
            raise ValueError(f"not a regular expression ({error}).") from None
        if groups != 1:
            raise ValueError("needs exactly one (group), around the writer's id.")
        return pattern

    @model_validator(mode="after")
    def _has_one_kind_of_data(self) -> Self:
        if self.simulate and (self.sources or self.screen):
            raise ValueError("has both `simulate` and other data. Remove one of them.")
        if not (self.simulate or self.screen or self.train):
            raise ValueError("`train` names no data. List files, folders or archives in it.")
        if reserved := {"train", "val"} & self.test.keys():
            raise ValueError(f"a test set cannot be called '{reserved.pop()}'. Rename it.")
        tested = {path for paths in self.test.values() for path in paths}
        for name, paths in self.val_sets.items():
            if name in ("train", "val", *self.test):
                raise ValueError(f"`val_sets` has '{name}', the name of another split. Rename it.")
            if shared := tested.intersection(paths):
                raise ValueError(f"{min(shared)} is in `test` and in `val_sets`. Keep it in one.")
        return self

    @property
    def splits(self) -> dict[str, list[str]]:
        return {"train": self.train, "val": self.val, **self.val_sets, **self.test}

    @property
    def sources(self) -> list[str]:
        named = [path for paths in self.splits.values() for path in paths]
        return [*named, *self.unlabelled, *(self.screen.fonts if self.screen else [])]


class SynthesizeSettings(Settings):
    lines: int = Field(0, ge=0)
    pages: int = Field(0, ge=0)
    height: int = Field(128, ge=16, le=512)
    enlarge: bool = Field(True, exclude_if=lambda value: value)
    corpus: Paths = []
    writers: Literal["mixed", "single"] = "mixed"
    cut: Literal["auto", True, False] = "auto"
    font_samples: int = Field(0, ge=0, le=1000)
    fonts: Paths = []
    seed: int = Field(0, ge=0)
    workers: int | None = Field(None, ge=1)

    @property
    def sources(self) -> list[str]:
        return [*self.corpus, *self.fonts]


class LanguageModelSettings(Settings):
    transcripts: bool = True
    corpus: Paths = []
    order: int = Field(5, ge=1, le=10)
    max_ngrams: int = Field(20_000_000, ge=1)
    hold_out: bool = False
    arpa: str | None = Field(None, min_length=1)

    @model_validator(mode="after")
    def _is_built_or_given(self) -> Self:
        if self.arpa and self.corpus:
            raise ValueError("has both `arpa` and `corpus`. Remove one of them.")
        return self

    @property
    def sources(self) -> list[str]:
        return [self.arpa] if self.arpa else self.corpus
