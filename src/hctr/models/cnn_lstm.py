"""Puigcerver's CNN + 1D-LSTM, a baseline of the gated FCN paper, which gives only its size.

Assumed: five 3 × 3 convolutions of 16 to 80 channels, each with batch norm and a leaky ReLU, of
which the first three are pooled and the last three have dropout before them. The rows are then
joined, for five bidirectional LSTMs of 256 units. With IAM's 80 classes that is Table IV's 9.6 M.
"""

from torch import nn

from hctr.models.base import LineNetwork, NetworkOptions, Rates
from hctr.models.layers import Bidirectional, Conv, FlattenRows
from hctr.models.padding import Chain

_CHANNELS = (16, 32, 48, 64, 80)
_POOLS, _LSTMS = 3, 5


class CnnLstmOptions(NetworkOptions):
    mix_points = ("input", "conv3", "conv5")
    height_step = 8

    height: int = 128
    dropout: Rates = (0.2, 0.5, 0.5)
    """Before each of the last three convolutions, before each LSTM, and before the output layer."""


def build_cnn_lstm(options: CnnLstmOptions, classes: int) -> LineNetwork:
    conv_rate, lstm_rate, output_rate = options.dropout
    stages: dict[str, nn.Module] = {}
    inputs, hidden = 1, options.scaled(256)
    for number, outputs in enumerate(map(options.scaled, _CHANNELS), start=1):
        stages[f"conv{number}"] = Chain(  # 64 × W/2, 32 × W/4, then 16 × W/8
            nn.Dropout(conv_rate if number >= 3 else 0),
            Conv(inputs, outputs),
            nn.BatchNorm2d(outputs),
            nn.LeakyReLU(inplace=True),
            nn.MaxPool2d(2) if number <= _POOLS else nn.Identity(),
        )
        inputs = outputs
    stages["flatten"] = FlattenRows()  # 1,280 × 1 × W/8
    sizes = [inputs * options.height // 2**_POOLS] + [2 * hidden] * (_LSTMS - 1)
    lstms = (Chain(nn.Dropout(lstm_rate), Bidirectional(nn.LSTM, size, hidden)) for size in sizes)
    stages["lstm"] = Chain(*lstms, nn.Dropout(output_rate))  # 512 × 1 × W/8
    return LineNetwork(stages, nn.Linear(2 * hidden, classes), stride=2**_POOLS)
