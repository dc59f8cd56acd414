"""GoogLeNet-RNN-CTC, a baseline of the screen-text paper, which gives only its name.

Assumed: GoogLeNet's stem and nine inception modules, with batch norm in place of local response
norm and no auxiliary classifiers. The stem's first pool is left out and the last two halve only
the height, so that a line 32 pixels high keeps a frame for every 4. The paper's own collapse and
GRUs replace the average pool.
"""

import torch
from torch import Tensor, nn

from hctr.models.base import LineNetwork
from hctr.models.layers import conv_unit
from hctr.models.padding import Chain, Padding, TakesPadding
from hctr.models.resnet_gru import OverlappingPool, ScreenNetworkOptions, with_grus

# Channels of the 1 × 1; before and of the 3 × 3; before and of the 5 × 5; after the pool.
_MODULES = {
    "3a": (64, 96, 128, 16, 32, 32),
    "3b": (128, 128, 192, 32, 96, 64),
    "4a": (192, 96, 208, 16, 48, 64),
    "4b": (160, 112, 224, 24, 64, 64),
    "4c": (128, 128, 256, 24, 64, 64),
    "4d": (112, 144, 288, 32, 64, 64),
    "4e": (256, 160, 320, 32, 128, 128),
    "5a": (256, 160, 320, 32, 128, 128),
    "5b": (384, 192, 384, 48, 128, 128),
}


class Inception(TakesPadding):
    def __init__(self, inputs: int, channels: list[int]) -> None:
        super().__init__()
        one, before_three, three, before_five, five, pooled = channels
        branches = (
            conv_unit(inputs, one, 1),
            Chain(conv_unit(inputs, before_three, 1), conv_unit(before_three, three)),
            Chain(conv_unit(inputs, before_five, 1), conv_unit(before_five, five, 5)),
            Chain(OverlappingPool(), conv_unit(inputs, pooled, 1)),
        )
        self.branches, self.outputs = nn.ModuleList(branches), one + three + five + pooled

    def forward(self, x: Tensor, padding: Padding | None) -> Tensor:
        return torch.cat([branch(x, padding) for branch in self.branches], dim=1)


def build_googlenet_gru(options: ScreenNetworkOptions, classes: int) -> LineNetwork:
    c64, c192 = map(options.scaled, (64, 192))
    drop = [nn.Dropout(rate) for rate in options.dropout[:2]]
    modules, channels = [], c192
    for sizes in _MODULES.values():
        modules.append(Inception(channels, list(map(options.scaled, sizes))))
        channels = modules[-1].outputs
    stem = conv_unit(1, c64, 7, stride=2), conv_unit(c64, c64, 1), conv_unit(c64, c192)
    stages = {
        "block1": Chain(*stem, OverlappingPool(2)),  # 192 × 8 × W/4
        "block2": Chain(*modules[:2], OverlappingPool((2, options.stride // 4))),  # 480 × 4 × W/4
        "block3": Chain(*modules[2:7], OverlappingPool((2, 1)), drop[0]),  # 832 × 2 × W/4
        "block4": Chain(*modules[7:], drop[1]),  # 1,024 × 2 × W/4
    }
    return with_grus(stages, channels, options, classes)
