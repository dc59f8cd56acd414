"""What all line networks share: their options, and a forward pass that mixup can enter."""

import math
from collections.abc import Callable, Mapping
from typing import Annotated, Any, ClassVar, Literal

import torch
from pydantic import Field, field_validator
from torch import Tensor, nn

from hctr.alphabet import BLANK
from hctr.models.padding import Padding, run
from hctr.settings.base import Settings

Rates = tuple[Annotated[float, Field(ge=0, lt=1)], ...]
Counts = tuple[Annotated[int, Field(ge=1)], ...]

Mixer = Callable[[str, Tensor], Tensor]
"""Is given the name of a stage and its output, which it may blend."""


class NetworkOptions(Settings):
    """The `network` section of a model. Each architecture's defaults are its paper's."""

    mix_points: ClassVar[tuple[str, ...]]
    """Where mixup may blend lines: `input`, or the name of the stage whose output is blended."""
    height_step: ClassVar[int] = 1
    reads_pages: ClassVar[bool] = False
    int8: ClassVar[Literal["static", "dynamic"]] = "static"
    """Whether the ranges of its activations can be fixed, or must be measured in each line."""
    reads_squeezed: ClassVar[bool] = False
    """Whether it may have learnt to read lines much narrower than they are."""

    architecture: str
    height: int
    width: float = Field(1.0, gt=0, le=8)
    dropout: Rates

    @field_validator("dropout", mode="before")
    @classmethod
    def _one_rate_per_stage(cls, rates: Any) -> Any:
        stages = len(cls.model_fields["dropout"].default)
        if isinstance(rates, int | float):
            return (rates,) * stages
        if isinstance(rates, list | tuple) and len(rates) != stages:
            raise ValueError(f"needs {stages} rates, or one for all stages, not {len(rates)}.")
        return rates

    @field_validator("height")
    @classmethod
    def _height_divides(cls, height: int) -> int:
        if height % cls.height_step or not 8 <= height <= 512:
            raise ValueError(f"must be a multiple of {cls.height_step} up to 512, not {height}.")
        return height

    def scaled(self, channels: int) -> int:
        """A layer's channels at this width, kept to multiples of 8 for fast kernels."""
        return max(8, round(channels * self.width / 8) * 8)


class Network(nn.Module):
    """A line network or a page network."""

    stages: nn.ModuleDict
    """The named parts before the head, in order."""
    head: nn.Linear
    stride: int
    """Columns of a line per output frame."""


class LineNetwork(Network):
    """Named stages that take a line to a height of one, then a linear head on each frame."""

    def __init__(self, stages: Mapping[str, nn.Module], head: nn.Linear, stride: int) -> None:
        super().__init__()
        self.stages = nn.ModuleDict(stages)
        self.head = head
        self.stride = stride
        # Most frames are blank. A head that starts out knowing it spares the features a first
        # phase of learning only that, from which they take long to recover.
        with torch.no_grad():
            head.weight *= 0.1
            head.bias[BLANK] = math.log(2 * head.out_features)

    def features(
        self, images: Tensor, padding: Padding | None = None, mix: Mixer | None = None
    ) -> Tensor:
        x = mix("input", images) if mix else images  # N × 1 × H × W
        for name, stage in self.stages.items():
            x = run(stage, x, padding)
            x = mix(name, x) if mix else x
        return x.squeeze(2).transpose(1, 2)  # N × frames × C

    def forward(
        self, images: Tensor, padding: Padding | None = None, mix: Mixer | None = None
    ) -> Tensor:
        return self.head(self.features(images, padding, mix))  # N × frames × classes
