"""What each results table trains and measures, and what its paper publishes: `tables/*.yaml`."""

from importlib.resources import files
from typing import Any, Literal

from pydantic import BaseModel

from hctr.errors import HctrError, suggest
from hctr.settings.model import Overrides
from hctr.storage.yaml_files import parse_yaml

Published = list[float | None]
"""By column. Rates are in per cent."""


class Cell(BaseModel, extra="forbid", frozen=True):
    """How a figure comes about. A table, its row and its column each give a part, in that order."""

    model: str = ""
    """Of the workspace."""
    set: Overrides = {}
    after: Overrides | None = None
    """It goes on from the weights of a training with these settings."""
    share: float = 1.0
    """Of the training lines."""
    measure: str = ""
    """None in a column that has only published figures."""
    split: Literal["val", "test"] = "val"
    boxes: Literal["found", "true_boxes", "jittered_boxes"] = "found"
    epochs: int | None = None
    """The best validation CER within so many."""
    over_seeds: Literal["mean", "min", "max", "median"] = "mean"

    @staticmethod
    def joined(*parts: "Cell") -> "Cell":
        values: dict[str, Any] = {}
        overrides: Overrides = {}
        for part in parts:
            values |= part.model_dump(include={*Cell.model_fields}, exclude_unset=True)
            overrides |= part.set
        return Cell(**values | {"set": overrides})


class Row(Cell):
    published: Published = []


class PaperTable(Cell):
    title: str
    published_on: str
    presets: list[str]
    ablation: str | None = None
    """A `search.table`, whose rows are the first rows here."""
    repeats: int = 1
    columns: dict[str, Cell]
    rows: dict[str, Row]
    quoted: dict[str, Published] = {}
    """Rows that the workspace cannot make: other people's methods, or other data."""


def paper_tables() -> dict[str, PaperTable]:
    papers = sorted((files("hctr.papers") / "tables").iterdir(), key=lambda file: file.name)
    return {
        name: PaperTable(**values)
        for file in papers
        for name, values in parse_yaml(file.read_text("utf-8"), file.name).items()
    }


def paper_table(name: str) -> PaperTable:
    if name not in (known := paper_tables()):
        raise HctrError(f"There is no table '{name}'. {suggest(name, known)}")
    return known[name]
