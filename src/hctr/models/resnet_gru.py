"""The ResNet-GRU network for screen-rendered text (Table I)."""

from collections.abc import Mapping
from typing import Literal

from pydantic import Field
from torch import Tensor, nn

from hctr.models.base import Counts, LineNetwork, NetworkOptions, Rates
from hctr.models.layers import Bidirectional, EvenConv, Pair, basic_block, conv_unit
from hctr.models.padding import Chain, Padding, TakesPadding, without_padding


class ScreenNetworkOptions(NetworkOptions):
    """Of the paper's four networks, which differ only in how they find features."""

    mix_points = ("input", "block2", "block4")
    height_step = 16

    height: int = 32
    dropout: Rates = (0.0, 0.0, 0.0, 0.0)
    """After blocks 3 and 4, and before and after the GRUs."""
    gru_layers: int = Field(2, ge=1, le=4)
    stride: Literal[4, 8] = 4


class ResNetGruOptions(ScreenNetworkOptions):
    channels: Counts = Field((64, 128, 256, 512, 256), min_length=5, max_length=5)
    """Of the four blocks, and of each direction of a GRU."""


class OverlappingPool(TakesPadding):
    """A 3 × 3 max-pool. It follows a ReLU, so a zero never wins over the line."""

    def __init__(self, stride: Pair = 1) -> None:
        super().__init__()
        self.stride = stride

    def forward(self, x: Tensor, padding: Padding | None) -> Tensor:
        return nn.functional.max_pool2d(without_padding(x, padding), 3, self.stride, padding=1)


def with_grus(
    stages: Mapping[str, nn.Module],
    channels: int,
    options: ScreenNetworkOptions,
    classes: int,
    sizes: tuple[int, int] = (512, 256),
) -> LineNetwork:
    """Adds the end of Table I to stages that leave `channels` × 2 × W/4."""
    features, hidden = map(options.scaled, sizes)
    gru_inputs = [features] + [2 * hidden] * (options.gru_layers - 1)
    ending = {
        "collapse": Chain(  # 512 × 1 × W/4
            EvenConv(channels, features, (options.height // 16, 2), before=0),
            nn.BatchNorm2d(features),
            nn.ReLU(inplace=True),
            nn.Dropout(options.dropout[2]),
        ),
        "gru": Chain(
            *(Bidirectional(nn.GRU, inputs, hidden) for inputs in gru_inputs),
            nn.Dropout(options.dropout[3]),
        ),
    }
    return LineNetwork({**stages, **ending}, nn.Linear(2 * hidden, classes), options.stride)


def build_resnet_gru(options: ResNetGruOptions, classes: int) -> LineNetwork:
    c64, c128, c256, c512 = map(options.scaled, options.channels[:4])
    drop = [nn.Dropout(rate) for rate in options.dropout[:2]]
    stages = {
        "stem": Chain(conv_unit(1, c64, stride=2), OverlappingPool()),  # 64 × 16 × W/2
        "block1": basic_block(c64, c64),
        "block2": basic_block(c64, c128),  # 128 × 16 × W/2
        "block3": Chain(  # 256 × 4 × W/4
            basic_block(c128, c256, stride=2), nn.MaxPool2d((2, options.stride // 4)), drop[0]
        ),
        "block4": Chain(basic_block(c256, c512), nn.MaxPool2d((2, 1)), drop[1]),  # 512 × 2 × W/4
    }
    return with_grus(stages, c512, options, classes, (options.channels[3], options.channels[4]))
