"""VGG-RNN-CTC, a baseline of the screen-text paper, which says only that it is Shi et al.'s CRNN.

Assumed: CRNN's seven convolutions, all with batch norm, where CRNN has it after the fifth and
sixth. The paper's own GRUs stand for CRNN's LSTMs, so that only the features differ between rows.
"""

from torch import nn

from hctr.models.base import LineNetwork
from hctr.models.layers import conv_unit
from hctr.models.padding import Chain
from hctr.models.resnet_gru import ScreenNetworkOptions, with_grus


def build_vgg_gru(options: ScreenNetworkOptions, classes: int) -> LineNetwork:
    c64, c128, c256, c512 = map(options.scaled, (64, 128, 256, 512))
    drop = [nn.Dropout(rate) for rate in options.dropout[:2]]

    def pair(inputs: int, outputs: int, pool_width: int) -> list[nn.Module]:
        pool = nn.MaxPool2d((2, pool_width))
        return [conv_unit(inputs, outputs), conv_unit(outputs, outputs), pool]

    stages = {
        "block1": Chain(conv_unit(1, c64), nn.MaxPool2d(2)),  # 64 × 16 × W/2
        "block2": Chain(conv_unit(c64, c128), nn.MaxPool2d(2)),  # 128 × 8 × W/4
        "block3": Chain(*pair(c128, c256, options.stride // 4), drop[0]),  # 256 × 4 × W/4
        "block4": Chain(*pair(c256, c512, 1), drop[1]),  # 512 × 2 × W/4
    }
    return with_grus(stages, c512, options, classes)
