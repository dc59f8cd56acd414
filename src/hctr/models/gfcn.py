"""Coquenet et al.: the gated fully convolutional network (Fig. 1)."""

import math
from typing import Literal, Self

import torch
from pydantic import Field, model_validator
from torch import Tensor, nn

from hctr.models.base import Counts, LineNetwork, NetworkOptions, Rates
from hctr.models.layers import Conv, EvenConv, GroupNorm, MaskedBatchNorm
from hctr.models.padding import Chain, Padding, TakesPadding


class GfcnOptions(NetworkOptions):
    mix_points = ("input", "gate_block2", "collapse")

    height: Literal[32, 64, 128] = 64
    dropout: Rates = (0.4, 0.4, 0.4)
    """In the ConvBlocks, the GateBlocks and the ending gates."""
    channels: Counts = Field((32, 64, 128, 256, 256), min_length=5, max_length=5)
    """Of the two ConvBlocks, the first two GateBlocks, and all that follows."""
    norm: Literal["instance", "layer", "group", "batch"] = "instance"
    ending_gates: int = Field(6, ge=1, le=6)
    noise: float = Field(0.01, ge=0)
    stride: Literal[4, 8] = 4
    open_gates: bool = False

    @model_validator(mode="after")
    def _gates_can_stay_open(self) -> Self:
        if self.open_gates and self.norm not in ("layer", "group"):
            raise ValueError("`open_gates` needs the layer or group norm. Change one of the two.")
        return self


class GaussianNoise(nn.Module):
    def __init__(self, deviation: float) -> None:
        super().__init__()
        self.deviation = deviation

    def forward(self, x: Tensor) -> Tensor:
        return x + self.deviation * torch.randn_like(x) if self.training else x


class Gate(TakesPadding):
    """Halves the channels: tanh of one half times sigmoid of the other, each layer-normed."""

    def __init__(self, inputs: int) -> None:
        super().__init__()
        self.norm = GroupNorm(1, inputs // 2, affine=False)

    def forward(self, x: Tensor, padding: Padding | None) -> Tensor:
        content, selection = x.chunk(2, dim=1)
        return self.norm(content.tanh(), padding) * self.norm(selection.sigmoid(), padding)


def _norm(kind: str, channels: int) -> nn.Module:
    if kind == "batch":
        return MaskedBatchNorm(channels)
    groups = {"instance": channels, "layer": 1, "group": channels // math.gcd(32, channels)}
    return GroupNorm(groups[kind], channels, affine=False)


def _separable(inputs: int, outputs: int) -> Chain:
    return Chain(Conv(inputs, inputs, groups=inputs), Conv(inputs, outputs, 1), nn.ReLU(True))


def build_gfcn(options: GfcnOptions, classes: int) -> LineNetwork:
    conv1, conv2, gate1, gate2, deep = map(options.scaled, options.channels)
    conv_rate, gate_rate, ending_rate = options.dropout

    def conv_block(inputs: int, outputs: int) -> Chain:
        convolutions = (Conv(inputs, outputs), nn.ReLU(True), Conv(outputs, outputs), nn.ReLU(True))
        return Chain(*convolutions, _norm(options.norm, outputs), nn.Dropout(conv_rate))

    def gate_block(inputs: int, outputs: int, pool_width: int) -> Chain:
        return Chain(
            _separable(inputs, outputs),
            _separable(outputs, outputs),
            _norm(options.norm, outputs),
            nn.MaxPool2d((2, pool_width)),
            Gate(outputs),
            nn.Dropout(gate_rate),
        )

    def ending_gate() -> Chain:
        depthwise = EvenConv(deep, deep, (1, 8), before=3, groups=deep)
        pointwise = Conv(deep, 2 * deep, 1)
        return Chain(depthwise, pointwise, nn.ReLU(True), Gate(2 * deep), nn.Dropout(ending_rate))

    stages: dict[str, nn.Module] = {
        "noise": GaussianNoise(options.noise),
        "conv_blocks": Chain(conv_block(1, conv1), conv_block(conv1, conv2)),  # 64 × 64 × W
        "gate_block1": gate_block(conv2, gate1, 2),  # 64 × 32 × W/2
        "gate_block2": gate_block(gate1 // 2, gate2, 2),  # 128 × 16 × W/4
    }
    for number in range(3, int(math.log2(options.height))):  # down to 128 × 2 × W/4
        inputs = (gate2 if number == 3 else deep) // 2
        pool_width = 2 if 2**number <= options.stride else 1
        stages[f"gate_block{number}"] = gate_block(inputs, deep, pool_width)
    stages["collapse"] = Chain(  # 256 × 1 × W/4
        Conv(deep // 2, deep, (2, 1), groups=deep // 2), Conv(deep, deep, 1), nn.ReLU(True)
    )
    stages["ending_gates"] = Chain(*(ending_gate() for _ in range(options.ending_gates)))
    network = LineNetwork(stages, nn.Linear(deep, classes), options.stride)
    if options.open_gates:
        _start_nearly_linear(network)
    return network


@torch.no_grad()
def _start_nearly_linear(network: LineNetwork) -> None:
    """Starts each gate as a constant and each depthwise kernel near the identity.

    A gate multiplies two zero-mean signals, so random gates in a row scramble the image and
    training starts slowly. Instance and batch norm would remove the constants again.
    """
    latest = None
    for layer in network.stages.modules():
        if isinstance(layer, nn.Conv2d) and layer.bias is not None:
            latest = layer
            nn.init.kaiming_normal_(layer.weight, nonlinearity="linear")
            layer.bias.zero_()
            rows, columns = layer.kernel_size
            if layer.groups > 1 and columns > 1:
                layer.weight *= 0.3
                layer.weight[:, :, rows // 2, (columns - 1) // 2] += 1
        elif isinstance(layer, Gate) and latest is not None and latest.bias is not None:
            selection = latest.out_channels // 2
            latest.weight[selection:] *= 0.1
            latest.bias[selection + 1 :: 2] = 2
