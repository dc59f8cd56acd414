"""swift: our own small network, shaped for processors.

It halves the image at once, since wide early layers are slow for what they add, and reads
across neighbouring characters with cheap one-row convolutions instead of recurrence.
"""

from functools import partial

from torch import nn

from hctr.models.base import LineNetwork, NetworkOptions, Rates
from hctr.models.layers import FlattenRows, Residual, conv_unit
from hctr.models.padding import Chain


class SwiftOptions(NetworkOptions):
    mix_points = ("input", "stage1", "stage2")
    height_step = 8

    height: int = 48
    dropout: Rates = (0.0, 0.1, 0.2)


def build_swift(options: SwiftOptions, classes: int) -> LineNetwork:
    stem, first, second, third, frame = map(options.scaled, (32, 64, 128, 128, 256))

    unit = partial(conv_unit, bias=False)

    stages = {
        "stem": unit(1, stem, 5, stride=2),  # 32 × 24 × W/2
        "stage1": Chain(unit(stem, first, stride=2), unit(first, first)),  # 64 × 12 × W/4
        "stage2": Chain(  # 128 × 6 × W/8
            unit(first, first),
            unit(first, second, stride=2),
            Residual(unit(second, third)),
            nn.Dropout(options.dropout[0]),
        ),
        "stage3": Chain(  # 384 × 1 × W/8
            unit(third, third),
            nn.MaxPool2d((2, 1), ceil_mode=True),
            FlattenRows(),
            nn.Dropout(options.dropout[1]),
        ),
        "context": Chain(  # 256 × 1 × W/8
            unit(third * -(-options.height // 16), frame, (1, 3)),
            Residual(unit(frame, frame, (1, 3))),
            nn.Dropout(options.dropout[2]),
        ),
    }
    return LineNetwork(stages, nn.Linear(frame, classes), stride=8)
