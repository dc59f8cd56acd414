"""The ResNet-GRU network for screen-rendered text (Table I)."""

from typing import Literal

from pydantic import Field
from torch import Tensor, nn

from hctr.models.base import Counts, LineNetwork, NetworkOptions, Rates
from hctr.models.layers import Bidirectional, EvenConv, basic_block, conv_unit
from hctr.models.padding import Chain, Padding, TakesPadding, without_padding


class ResNetGruOptions(NetworkOptions):
    mix_points = ("input", "block2", "block4")
    height_step = 16

    height: int = 32
    dropout: Rates = (0.0, 0.0, 0.0, 0.0)
    """After blocks 3 and 4, and before and after the GRUs."""
    channels: Counts = Field((64, 128, 256, 512, 256), min_length=5, max_length=5)
    """Of the four blocks, and of each direction of a GRU."""
    gru_layers: int = Field(2, ge=1, le=4)
    stride: Literal[4, 8] = 4


class OverlappingPool(TakesPadding):
    """A 3 × 3 max-pool of stride 1. It follows a ReLU, so a zero never wins over the line."""

    def forward(self, x: Tensor, padding: Padding | None) -> Tensor:
        return nn.functional.max_pool2d(without_padding(x, padding), 3, stride=1, padding=1)


def build_resnet_gru(options: ResNetGruOptions, classes: int) -> LineNetwork:
    c64, c128, c256, c512, hidden = map(options.scaled, options.channels)
    drop = [nn.Dropout(rate) for rate in options.dropout]
    gru_inputs = [c512] + [2 * hidden] * (options.gru_layers - 1)
    stages = {
        "stem": Chain(conv_unit(1, c64, stride=2), OverlappingPool()),  # 64 × 16 × W/2
        "block1": basic_block(c64, c64),
        "block2": basic_block(c64, c128),  # 128 × 16 × W/2
        "block3": Chain(  # 256 × 4 × W/4
            basic_block(c128, c256, stride=2), nn.MaxPool2d((2, options.stride // 4)), drop[0]
        ),
        "block4": Chain(basic_block(c256, c512), nn.MaxPool2d((2, 1)), drop[1]),  # 512 × 2 × W/4
        "collapse": Chain(  # 512 × 1 × W/4
            EvenConv(c512, c512, (options.height // 16, 2), before=0),
            nn.BatchNorm2d(c512),
            nn.ReLU(inplace=True),
            drop[2],
        ),
        "gru": Chain(*(Bidirectional(nn.GRU, inputs, hidden) for inputs in gru_inputs), drop[3]),
    }
    return LineNetwork(stages, nn.Linear(2 * hidden, classes), options.stride)
