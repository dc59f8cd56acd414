"""Where a model came from: the `lineage` of a bundle's `model.json`."""

from typing import Any

from pydantic import BaseModel, Field

LineProfile = dict[str, list[float]]
"""Measures of some lines, by name. It holds none of their texts."""


class OutsideWeights(BaseModel):
    name: str
    copyright: str
    licence: str
    source: str
    sha256: str


class TrainingSummary(BaseModel):
    figures: dict[str, int | float] = {}
    """By their names in MLflow."""
    precision: str = ""
    too_narrow: list[str] = []
    history: list[dict[str, int | float]] = []
    device: str = ""


class Lineage(BaseModel, extra="allow"):
    name: str = ""
    run_key: str = ""
    checkpoint: str = ""
    hctr: str = ""
    commit: str = ""
    experiment: str = Field("", exclude_if=lambda value: not value)
    """The DVC experiment that trained or evaluated it."""
    search: str = ""
    simulated: bool = False
    data: dict[str, str] = {}
    """The hash of each table."""
    writers: list[str] = []
    """Of all that it, or any model before it, trained on."""
    started_from: str | None = None
    taught_by: str | None = Field(None, exclude_if=lambda value: value is None)
    pretrained: OutsideWeights | None = None
    start: dict[str, Any] | None = None
    """What the `auto` settings of `start_from` chose."""
    data_settings: dict[str, Any] = {}
    settings: dict[str, Any] = {}
    training: TrainingSummary = TrainingSummary()
    validation: LineProfile = Field({}, exclude_if=lambda value: not value)
    """As the bundle reads it, for finding drift."""
