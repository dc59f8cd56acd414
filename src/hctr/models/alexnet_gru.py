"""AlexNet-RNN-CTC, a baseline of the screen-text paper, which gives only its name.

Assumed: AlexNet's five convolutions, undivided, with batch norm in place of local response norm.
The first has stride 2, not 4, and the later pools halve only the height, so that a line 32 pixels
high keeps a frame for every 4. The paper's own collapse and GRUs replace the dense layers.
"""

from torch import nn

from hctr.models.base import LineNetwork
from hctr.models.layers import conv_unit
from hctr.models.padding import Chain
from hctr.models.resnet_gru import OverlappingPool, ScreenNetworkOptions, with_grus


def build_alexnet_gru(options: ScreenNetworkOptions, classes: int) -> LineNetwork:
    c96, c256, c384 = map(options.scaled, (96, 256, 384))
    drop = [nn.Dropout(rate) for rate in options.dropout[:2]]
    stages = {
        "block1": Chain(conv_unit(1, c96, 11, stride=2), OverlappingPool(2)),  # 96 × 8 × W/4
        "block2": Chain(  # 256 × 4 × W/4
            conv_unit(c96, c256, 5), OverlappingPool((2, options.stride // 4))
        ),
        "block3": Chain(conv_unit(c256, c384), conv_unit(c384, c384), drop[0]),  # 384 × 4 × W/4
        "block4": Chain(conv_unit(c384, c256), OverlappingPool((2, 1)), drop[1]),  # 256 × 2 × W/4
    }
    return with_grus(stages, c256, options, classes)
