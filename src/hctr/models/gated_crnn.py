"""Moysset and Messina: the gated convolutional recurrent network of the mixup paper (Table I)."""

from torch import Tensor, nn

from hctr.models.base import LineNetwork, NetworkOptions, Rates
from hctr.models.layers import Bidirectional, Conv, Norm, Pair, conv_unit
from hctr.models.padding import Chain, Padding, TakesPadding


class GatedCrnnOptions(NetworkOptions):
    mix_points = ("input", "conv4", "conv8")
    height_step = 32

    height: int = 128
    dropout: Rates = (0.0, 0.5, 0.5, 0.5)
    """After the fourth convolution, before each LSTM, and before the output layer."""
    norm: Norm = "none"


class GatedConv(TakesPadding):
    def __init__(self, channels: int) -> None:
        super().__init__()
        self.conv = Conv(channels, channels)

    def forward(self, x: Tensor, padding: Padding | None) -> Tensor:
        return x * self.conv(x, padding).sigmoid()


class SumDirections(nn.Module):
    def forward(self, x: Tensor) -> Tensor:
        rightward, leftward = x.chunk(2, dim=1)
        return rightward + leftward


def build_gated_crnn(options: GatedCrnnOptions, classes: int) -> LineNetwork:
    c8, c16, c32, c64, c128 = map(options.scaled, (8, 16, 32, 64, 128))
    drop = [nn.Dropout(rate) for rate in options.dropout]

    def conv(inputs: int, outputs: int, kernel: Pair = 3) -> Chain:
        if kernel == 3:
            return conv_unit(inputs, outputs, norm=options.norm)
        return conv_unit(inputs, outputs, kernel, options.norm, stride=kernel, padding=0)

    def lstm() -> Chain:
        return Chain(Bidirectional(nn.LSTM, c128, c128), SumDirections())

    stages = {
        "tiling": nn.PixelUnshuffle(2),  # 4 × 64 × W/2
        "conv4": Chain(  # 32 × 16 × W/4
            conv(4, c8), conv(c8, c16, (4, 2)), GatedConv(c16), conv(c16, c32), drop[0]
        ),
        "conv8": Chain(  # 128 × 4 × W/8
            GatedConv(c32), conv(c32, c64, (4, 2)), GatedConv(c64), conv(c64, c128)
        ),
        "collapse": nn.MaxPool2d((options.height // 32, 1)),  # 128 × 1 × W/8
        "decoder": Chain(drop[1], lstm(), Conv(c128, c128, 1), drop[2], lstm(), drop[3]),
    }
    network = LineNetwork(stages, nn.Linear(c128, classes), stride=8)
    for name, parameter in network.stages.named_parameters():
        if parameter.dim() > 1:
            nn.init.xavier_uniform_(parameter)
        elif "bias" in name:
            nn.init.zeros_(parameter)
    return network
