"""An architecture: `network: {architecture: tiny}` in params.yaml."""

from torch import nn

from hctr.plugins import Architecture, Chain, LineNetwork, NetworkOptions, conv_unit


class TinyOptions(NetworkOptions):
    mix_points = ("input", "stem")
    height_step = 4

    height: int = 32
    dropout: tuple[float, ...] = (0.1,)


def build(options: TinyOptions, classes: int) -> LineNetwork:
    size = options.scaled(64)
    stages = {  # `conv_unit` and `Chain` keep a batch's padding out of each line
        "stem": Chain(conv_unit(1, size, 3, stride=2), conv_unit(size, size, 3, stride=2)),
        "frames": Chain(  # size × 1 × W/4
            nn.Conv2d(size, size, (options.height // 4, 1)),
            conv_unit(size, size, (1, 5)),
            nn.Dropout(options.dropout[0]),
        ),
    }
    return LineNetwork(stages, nn.Linear(size, classes), stride=4)


TINY = Architecture(TinyOptions, build)
