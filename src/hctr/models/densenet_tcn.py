"""The text-kernel spotter's recogniser (Table 1 and Fig. 5): DenseNet, TCN, self-attention."""

import math
from typing import ClassVar, Literal

import torch
from pydantic import Field
from torch import Tensor, nn

from hctr.models.base import Counts, LineNetwork, NetworkOptions, Rates
from hctr.models.layers import (
    Conv,
    EvenConv,
    FlattenRows,
    Residual,
    bottleneck_mlp,
    conv_unit,
    self_attention,
)
from hctr.models.padding import Chain, Padding, TakesPadding, mean_over_line

_COMPRESSION = 0.7
_LAYERS = 4  # of the TCN and of the encoder


class DenseNetTcnOptions(NetworkOptions):
    mix_points: ClassVar[tuple[str, ...]] = ("input", "dense2", "frames")
    height_step = 16

    height: int = 64
    dropout: Rates = (0.0, 0.1, 0.1)
    """After the DenseNet, in the TCN and in the encoder."""
    blocks: Counts = Field((1, 4, 8, 8, 8), min_length=2, max_length=6)
    growth: int = Field(32, ge=4)
    """Channels that a dense layer adds; `width` scales the others."""
    features: int = Field(1024, ge=8)
    """Of each frame, in the TCN and the encoder."""
    stride: Literal[4, 8] = 8
    tcn: bool = True
    attention: bool = True


class Cbam(TakesPadding):
    """Attention over channels, then over places."""

    def __init__(self, channels: int) -> None:
        super().__init__()
        self.channel = bottleneck_mlp(channels)
        self.spatial = Conv(2, 1, 7)

    def forward(self, x: Tensor, padding: Padding | None) -> Tensor:
        own = x if padding is None else x.masked_fill(~padding.mask(x), -math.inf)
        peak = own.amax((2, 3), keepdim=True)
        x = x * (self.channel(mean_over_line(x, padding)) + self.channel(peak)).sigmoid()
        summary = torch.cat([x.mean(1, keepdim=True), x.max(1, keepdim=True).values], dim=1)
        return x * self.spatial(summary, padding).sigmoid()


def _preactivated(
    inputs: int, outputs: int, kernel: int, stride: tuple[int, int] = (1, 1)
) -> Chain:
    conv = Conv(inputs, outputs, kernel, stride=stride, bias=False)
    return Chain(nn.BatchNorm2d(inputs), nn.ReLU(inplace=True), conv)


class DenseLayer(TakesPadding):
    def __init__(self, inputs: int, growth: int) -> None:
        super().__init__()
        self.grow = Chain(
            _preactivated(inputs, 4 * growth, 1), _preactivated(4 * growth, growth, 3)
        )

    def forward(self, x: Tensor, padding: Padding | None) -> Tensor:
        return torch.cat([x, self.grow(x, padding)], dim=1)


def _tcn_block(channels: int, dilation: int, rate: float) -> Residual:
    def causal() -> Chain:
        conv = EvenConv(channels, channels, (1, 2), before=dilation, dilation=(1, dilation))
        return Chain(conv, nn.ReLU(inplace=True), nn.Dropout(rate))

    return Residual(Chain(causal(), causal()))


class EncoderLayer(nn.Module):
    def __init__(self, size: int, heads: int, rate: float) -> None:
        super().__init__()
        self.heads = heads
        self.project, self.merge = nn.Linear(size, 3 * size), nn.Linear(size, size)
        self.feed_forward = nn.Sequential(nn.Linear(size, size), nn.ReLU(), nn.Linear(size, size))
        self.attention_norm, self.feed_forward_norm = nn.LayerNorm(size), nn.LayerNorm(size)
        self.drop = nn.Dropout(rate)

    def forward(self, x: Tensor, mask: Tensor | None) -> Tensor:
        attended = self_attention(self.project(x), self.heads, mask)
        x = self.attention_norm(x + self.drop(self.merge(attended)))
        return self.feed_forward_norm(x + self.drop(self.feed_forward(x)))


class Encoder(TakesPadding):
    def __init__(self, size: int, rate: float) -> None:
        super().__init__()
        heads = math.gcd(size, max(1, size // 64))
        self.layers = nn.ModuleList(EncoderLayer(size, heads, rate) for _ in range(_LAYERS))

    def forward(self, x: Tensor, padding: Padding | None) -> Tensor:
        size, steps = x.shape[1], torch.arange(x.shape[3], device=x.device)
        angles = steps[:, None] / 10000 ** (torch.arange(0, size, 2, device=x.device) / size)
        positions = torch.stack([angles.sin(), angles.cos()], dim=2).flatten(1)
        frames = x.squeeze(2).transpose(1, 2) + positions  # N × W × C
        mask = None if padding is None else padding.mask(x)
        for layer in self.layers:
            frames = layer(frames, mask)
        return frames.transpose(1, 2).unsqueeze(2)


def build_densenet_tcn(
    options: DenseNetTcnOptions, classes: int, inputs: int = 1, stem_channels: int = 64
) -> LineNetwork:
    """Reads line images, or with other `inputs` and `stem_channels`, strips of a feature map."""
    channels, size = options.scaled(stem_channels), options.scaled(options.features)
    rows = options.height // 2
    stages: dict[str, nn.Module] = {"stem": conv_unit(inputs, channels, stride=2)}  # 64 × 32 × W/2
    for number, layers in enumerate(options.blocks, start=1):  # 16 × W/4, then 8, 4, 2, 1 × W/8
        dense = [DenseLayer(channels + i * options.growth, options.growth) for i in range(layers)]
        grown = channels + layers * options.growth
        kept = int(grown * _COMPRESSION)
        transition = _preactivated(grown, kept, 3, (2, 2 if 2**number < options.stride else 1))
        stages[f"dense{number}"] = Chain(Cbam(channels), *dense, transition)
        channels, rows = kept, -(-rows // 2)
    stages["frames"] = Chain(  # 1,024 × 1 × W/8
        FlattenRows(), conv_unit(channels * rows, size, 1), nn.Dropout(options.dropout[0])
    )
    if options.tcn:
        stages["tcn"] = Chain(*(_tcn_block(size, 2**i, options.dropout[1]) for i in range(_LAYERS)))
    if options.attention:
        stages["attention"] = Encoder(size, options.dropout[2])
    return LineNetwork(stages, nn.Linear(size, classes), options.stride)
