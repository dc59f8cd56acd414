"""PP-OCRv6's small recogniser (PaddleOCR, arXiv 2606.13108), for one grey channel.

Its batch norms are folded into the convolutions, as in the published weights. So it is a network
to tune, which learns slowly from nothing.
"""

import torch
from torch import Tensor, nn
from torch.nn import functional

from hctr.models.base import LineNetwork, NetworkOptions, Rates
from hctr.models.layers import Conv, EvenConv, self_attention
from hctr.models.padding import Chain, Padding, TakesPadding, mean_over_line, without_padding

_HEADS = 8


class PpOcrOptions(NetworkOptions):
    mix_points = ("input", "stage1", "stage2")
    height_step = 16
    int8 = "dynamic"
    reads_squeezed = True

    height: int = 48
    dropout: Rates = (0.0, 0.0, 0.0)
    """After stage2, after stage3 and in the attention layers."""


class Stem(TakesPadding):
    def __init__(self, channels: int, outputs: int) -> None:
        super().__init__()
        self.first = Conv(1, channels, stride=2)
        self.narrow = EvenConv(channels, channels // 2, (2, 2), before=0)
        self.widen = EvenConv(channels // 2, channels, (2, 2), before=0)
        self.join = Conv(2 * channels, channels, stride=2)
        self.last = Conv(channels, outputs, 1)

    def forward(self, x: Tensor, padding: Padding | None) -> Tensor:
        x = self.first(1 - 2 * x, padding).relu()  # it was trained with ink at -1 and paper at 1
        x = functional.pad(x, (0, 0, 0, 1))  # 48 × 25 × W/2
        pooled = functional.max_pool2d(functional.pad(without_padding(x, padding), (0, 1)), 2, 1)
        x = functional.pad(self.narrow(x, padding).relu(), (0, 0, 0, 1))
        x = torch.cat([pooled, self.widen(x, padding).relu()], dim=1)  # 96 × 24 × W/2
        return self.last(self.join(x, padding).relu(), padding).relu()


class HardSqueezeExcitation(TakesPadding):
    def __init__(self, channels: int) -> None:
        super().__init__()
        squeeze = nn.Conv2d(channels, channels // 4, 1)
        excite = nn.Conv2d(channels // 4, channels, 1)
        self.gate = nn.Sequential(squeeze, nn.ReLU(), excite, nn.Hardsigmoid())

    def forward(self, x: Tensor, padding: Padding | None) -> Tensor:
        return x * self.gate(mean_over_line(x, padding))


class Block(TakesPadding):
    """Mixes places, then channels. A block that widens the channels also halves the height."""

    def __init__(self, inputs: int, outputs: int, excites: bool = False) -> None:
        super().__init__()
        self._is_residual = inputs == outputs
        self.places = Chain(
            Conv(inputs, inputs, groups=inputs, stride=(1 if self._is_residual else 2, 1)),
            HardSqueezeExcitation(inputs) if excites else nn.Identity(),
        )
        self.channels = nn.Sequential(
            nn.Conv2d(inputs, 2 * inputs, 1), nn.GELU(), nn.Conv2d(2 * inputs, outputs, 1)
        )

    def forward(self, x: Tensor, padding: Padding | None) -> Tensor:
        x = self.places(x, padding)
        return x + self.channels(x) if self._is_residual else self.channels(x)


class AttentionLayer(nn.Module):
    def __init__(self, size: int, rate: float) -> None:
        super().__init__()
        self.attention_norm = nn.LayerNorm(size)
        self.project, self.merge = nn.Linear(size, 3 * size), nn.Linear(size, size)
        self.feed_forward = nn.Sequential(
            nn.LayerNorm(size), nn.Linear(size, 2 * size), nn.SiLU(), nn.Linear(2 * size, size)
        )
        self.drop = nn.Dropout(rate)

    def forward(self, x: Tensor, mask: Tensor | None) -> Tensor:
        attended = self_attention(self.project(self.attention_norm(x)), _HEADS, mask)
        x = x + self.drop(self.merge(attended))
        return x + self.drop(self.feed_forward(x))


class Neck(TakesPadding):
    def __init__(self, inputs: int, size: int, rate: float) -> None:
        super().__init__()
        self.skip = nn.Sequential(nn.Conv2d(inputs, size, 1), nn.SiLU())
        self.reduce = nn.Sequential(nn.Conv2d(inputs, size, 1), nn.SiLU())
        self.local = Chain(Conv(size, size, (1, 7), groups=size), nn.SiLU())
        self.layers = nn.ModuleList(AttentionLayer(size, rate) for _ in range(2))
        self.norm = nn.LayerNorm(size, eps=1e-6)

    def forward(self, x: Tensor, padding: Padding | None) -> Tensor:
        reduced = self.reduce(x)
        frames = (reduced + self.local(reduced, padding)).squeeze(2).transpose(1, 2)  # N × W × C
        mask = None if padding is None else padding.mask(x)
        for layer in self.layers:
            frames = layer(frames, mask)
        return self.skip(x) + self.norm(frames).transpose(1, 2).unsqueeze(2)


def build_ppocr(options: PpOcrOptions, classes: int) -> LineNetwork:
    stem, first, second, third, frame = map(options.scaled, (48, 96, 192, 384, 120))
    stages = {
        "stem": Stem(stem, first),  # 96 × 12 × W/4
        "stage1": Chain(*(Block(first, first, excites=i == 0) for i in range(3))),
        "stage2": Chain(  # 192 × 6 × W/4
            Block(first, second),
            *(Block(second, second, excites=i % 2 == 0) for i in range(6)),
            nn.Dropout(options.dropout[0]),
        ),
        "stage3": Chain(  # 384 × 3 × W/4, pooled to 1 × W/8
            Block(second, third),
            Block(third, third, excites=True),
            Block(third, third),
            nn.AvgPool2d((options.height // 16, 2)),
            nn.Dropout(options.dropout[1]),
        ),
        "neck": Neck(third, frame, options.dropout[2]),  # 120 × 1 × W/8
    }
    network = LineNetwork(stages, nn.Linear(frame, classes), stride=8)
    for layer in network.modules():  # without norms, torch's default would let the signal die out
        if isinstance(layer, nn.Conv2d):
            nn.init.kaiming_normal_(layer.weight, nonlinearity="linear")
    return network
