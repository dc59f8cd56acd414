"""The settings of one model: its network, and how it is trained and searched."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from hctr.settings.base import Probability, Settings

PRETRAINED, PRETRAINED_ARCHITECTURE = "pretrained", "ppocrv6"
Overrides = dict[str, Any]
"""Values by dotted setting name, relative to one model."""


class PreprocessSettings(Settings):
    normalize: Literal["fixed", "standard", "contrast"] = "fixed"
    padding: Literal["edge", "white"] = "edge"
    stretch: float = Field(1.0, ge=0.25, le=4)
    level: bool = False
    enlarge: bool = Field(True, exclude_if=lambda value: value)


class SyntheticUse(Settings):
    """Which synthetic lines a model sees in an epoch, beside the real ones."""

    stored: bool = True
    fresh: int = Field(0, ge=0)
    fresh_characters: int | None = Field(None, ge=1)
    fresh_lines: int | None = Field(None, ge=1)


class StartSettings(Settings):
    """An earlier model to go on from."""

    model: str = Field(min_length=1)
    alphabet: Literal["auto", "grow", "replace"] = "auto"
    reset_head: bool = False
    freeze: list[str] | None = None
    # Left out of dumps where they change nothing, since a dump is part of a checkpoint's key.
    freeze_head: bool | None = Field(None, exclude_if=lambda value: value is None)
    blend: float | None = Field(None, gt=0, le=1, exclude_if=lambda value: value is None)
    tolerance: Probability = Field(0.0, exclude_if=lambda value: not value)


class TeacherSettings(Settings):
    """A more accurate model to learn from."""

    model: str = Field(min_length=1)
    head: bool = True
    features: Probability = 0.25
    min_confidence: Probability = 0.9
    characters: bool = True

    @model_validator(mode="before")
    @classmethod
    def _a_name_will_do(cls, values: Any) -> Any:
        return {"model": values} if isinstance(values, str) else values


class AugmentSettings(Settings):
    """Strengths: 0 is off and 1 is as far as handwriting commonly varies."""

    geometry: float = Field(0.0, ge=0, le=3)
    ink: float = Field(0.0, ge=0, le=3)
    paper: float = Field(0.0, ge=0, le=3, exclude_if=lambda value: not value)


class MixupSettings(Settings):
    enabled: bool = False
    positions: list[str] = []
    skip_probability: Probability = 0.0
    distribution: Literal["beta", "uniform"] = "beta"
    alpha: float = Field(0.5, ge=0.01)
    uniform_margin: float = Field(0.0, ge=0, le=0.5)
    images: int = Field(2, ge=2, le=3)
    weighted_loss: bool = True


class TrainSettings(Settings):
    epochs: int | None = Field(None, ge=1)
    minutes: float | None = Field(None, gt=0)
    early_stopping: int | None = Field(None, ge=1)
    batch_size: int = Field(8, ge=1)
    batch_pixels: int | None = Field(None, ge=1000)
    accumulate: int = Field(1, ge=1)
    optimizer: Literal["sgd", "adam", "adamw", "rmsprop", "muon", "whitened"] = "adamw"
    learning_rate: float = Field(1e-3, gt=0)
    rate_scaling: Literal["none", "linear", "sqrt"] = Field(
        "none", exclude_if=lambda x: x == "none"
    )
    momentum: float = Field(0.9, ge=0, lt=1)
    weight_decay: float = Field(0.0, ge=0)
    clip_norm: float | None = Field(None, gt=0)
    loss_per: Literal["line", "character"] = "line"
    schedule: Literal["constant", "plateau", "step", "cosine"] = "cosine"
    warmup: float = Field(0.0, ge=0, lt=1)
    decay_factor: float = Field(0.1, gt=0, le=1)
    decay_epochs: int = Field(10, ge=1)
    seed: int = Field(0, ge=0)
    device: Literal["auto", "cpu", "cuda", "mps"] = "auto"
    precision: Literal["auto", "float32", "bfloat16", "float16"] = "auto"
    sync_batch_norm: bool = Field(False, exclude_if=lambda value: not value)
    compile: bool = False
    workers: int | None = Field(None, ge=0)
    checkpoint_minutes: float = Field(1.0, ge=0)

    @model_validator(mode="after")
    def _has_a_budget(self) -> Self:
        if self.epochs is None and self.minutes is None:
            raise ValueError("has no budget. Set `epochs`, `minutes` or both.")
        return self


class Range(Settings):
    """The values that a search may give one setting: `choices`, or `low` to `high`."""

    low: int | float | None = None
    high: int | float | None = None
    log: bool = False
    choices: list[Any] = []

    @model_validator(mode="after")
    def _is_choices_or_bounds(self) -> Self:
        if self.choices and self.low is None and self.high is None:
            return self
        if self.choices or self.low is None or self.high is None or self.low > self.high:
            raise ValueError("give either `choices`, or a `low` and a `high` above it.")
        if self.log and self.low <= 0:
            raise ValueError("`log` needs a `low` above 0.")
        return self


Grid = list[dict[str, Annotated[list[Any], Field(min_length=1)]]]
"""Each entry stands for every combination of the values it lists."""


class SearchSettings(Settings):
    trials: int = Field(0, ge=0)
    epochs: int | None = Field(None, ge=1)
    minutes: float | None = Field(None, gt=0)
    share: float = Field(1.0, gt=0, le=1, exclude_if=lambda value: value == 1)
    dropout: bool = True
    mixup: bool = True
    space: dict[str, Range] = {}
    prune: bool = True
    table: str | None = None
    grid: Grid = []
    repeats: int = Field(1, ge=1)
    seed: int = Field(0, ge=0)

    @property
    def is_on(self) -> bool:
        return bool(self.trials or self.table or self.grid)

    @model_validator(mode="after")
    def _has_one_plan(self) -> Self:
        if sum(map(bool, (self.trials, self.table, self.grid))) > 1:
            raise ValueError("set only one of `trials`, `table` and `grid`.")
        return self


class ModelSettings(Settings):
    network: dict[str, Any]
    """Checked by the architecture that it names."""
    train: TrainSettings
    start_from: StartSettings | None = None
    teacher: TeacherSettings | None = Field(None, exclude_if=lambda value: value is None)
    preprocess: PreprocessSettings = PreprocessSettings()
    synthetic: SyntheticUse = SyntheticUse()
    augment: AugmentSettings = AugmentSettings()
    mixup: MixupSettings = MixupSettings()
    search: SearchSettings = SearchSettings()
    for_prose: Overrides = Field({}, exclude_if=lambda value: not value)
    """Settings that replace its own if the training texts are Chinese sentences."""

    @property
    def earlier_models(self) -> dict[str, str]:
        """Those that it names, by the setting that does."""
        named = {"start_from": self.start_from, "teacher": self.teacher}
        return {setting: own.model for setting, own in named.items() if own}

    @model_validator(mode="before")
    @classmethod
    def _pretrained_brings_its_network(cls, values: Any) -> Any:
        start = values.get("start_from") if isinstance(values, dict) else None
        if not (isinstance(start, dict) and start.get("model") == PRETRAINED):
            return values
        network, preprocess = (values.get(name) or {} for name in ("network", "preprocess"))
        if not (isinstance(network, dict) and isinstance(preprocess, dict)):
            return values
        network = {"architecture": PRETRAINED_ARCHITECTURE} | network
        if network["architecture"] != PRETRAINED_ARCHITECTURE:
            return values
        return values | {"network": network, "preprocess": {"padding": "white"} | preprocess}

    @model_validator(mode="after")
    def _batches_hold_partners(self) -> Self:
        if self.mixup.enabled and self.train.batch_size < self.mixup.images:
            raise ValueError(
                f"mixup blends {self.mixup.images} lines of a batch. Raise train.batch_size, or "
                "switch mixup off."
            )
        return self
