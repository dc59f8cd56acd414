"""Wang et al.: the text-kernel page spotter (Fig. 2), one network that finds and reads lines."""

from collections.abc import Sequence
from typing import Literal

import torch
from pydantic import Field
from torch import Tensor, nn
from torch.nn import functional

from hctr.models.base import Counts, LineNetwork, Network
from hctr.models.densenet_tcn import DenseNetTcnOptions, build_densenet_tcn
from hctr.models.layers import basic_block, conv_unit
from hctr.models.padding import Chain, Padding

_STAGE_STRIDES = (2, 1, 2, 1)


class SpotterOptions(DenseNetTcnOptions):
    mix_points = ()
    reads_pages = True
    height_step = 4

    height: int = 32
    """Of a line's strip of features."""
    blocks: Counts = Field((4, 8, 8), min_length=2, max_length=6)
    page_size: int = Field(1600, ge=64, le=8192)
    scale_by: Literal["page", "writing"] = Field("page", exclude_if=lambda value: value == "page")
    """Whose longer side is brought down to `page_size`."""
    channels: Counts = Field((64, 64, 128, 256, 512), min_length=5, max_length=5)
    """Of the ResNet's stem and its four stages."""
    depths: Counts = Field((3, 4, 6, 3), min_length=4, max_length=4)
    fpems: int = Field(4, ge=1, le=8)
    pyramid: int = Field(128, ge=8)
    """Channels at each of the four scales."""
    kernel_weight: float = Field(0.1, gt=0)


class Backbone(nn.Module):
    def __init__(self, channels: Sequence[int], depths: Sequence[int], outputs: int) -> None:
        super().__init__()
        self.stem = conv_unit(1, channels[0], 7, stride=2, bias=False)  # 64 × H/2 × W/2
        self.stages = nn.ModuleList()  # 64 and 128 at H/4, 256 and 512 at H/8
        shapes = zip(channels[:-1], channels[1:], depths, _STAGE_STRIDES, strict=True)
        for inputs, own, depth, stride in shapes:
            first = basic_block(inputs, own, stride=stride)
            self.stages.append(Chain(first, *(basic_block(own, own) for _ in range(depth - 1))))
        self.reduce = nn.ModuleList(conv_unit(own, outputs, 1, bias=False) for own in channels[1:])

    def forward(self, pages: Tensor) -> list[Tensor]:
        x, scales = self.stem(pages, None), []
        for stage, reduce in zip(self.stages, self.reduce, strict=True):
            x = stage(x, None)
            scales.append(reduce(x, None))
        return scales


def _sized_like(x: Tensor, other: Tensor) -> Tensor:
    if x.shape == other.shape:
        return x
    return functional.interpolate(x, other.shape[2:], mode="bilinear")


class Fpem(nn.Module):
    """PAN's feature pyramid enhancement: from coarse to fine, and back."""

    def __init__(self, channels: int) -> None:
        super().__init__()

        def separable(stride: int) -> Chain:
            depthwise = nn.Conv2d(channels, channels, 3, stride, 1, groups=channels, bias=False)
            return Chain(depthwise, conv_unit(channels, channels, 1, bias=False))

        self.up = nn.ModuleList(separable(1) for _ in range(3))
        self.down = nn.ModuleList(map(separable, _STAGE_STRIDES[1:]))

    def forward(self, scales: list[Tensor]) -> list[Tensor]:
        x = list(scales)
        for i in (2, 1, 0):
            x[i] = self.up[i](x[i] + _sized_like(x[i + 1], x[i]), None)
        for i in (0, 1, 2):
            x[i + 1] = self.down[i](x[i] + _sized_like(x[i + 1], x[i]), None)
        return x


class Pyramid(nn.ModuleList):
    """The FPEMs in a row, and the fusion of what each of them gave."""

    def forward(self, scales: list[Tensor]) -> Tensor:
        outputs = []
        for fpem in self:
            scales = fpem(scales)
            outputs.append(scales)
        sums = [sum(others, first) for first, *others in zip(*outputs, strict=True)]
        return torch.cat([_sized_like(x, sums[0]) for x in sums], dim=1)  # 512 × H/4 × W/4


class Spotter(Network):
    def __init__(self, options: SpotterOptions, classes: int) -> None:
        super().__init__()
        pyramid, channels = options.scaled(options.pyramid), map(options.scaled, options.channels)
        recognizer = build_densenet_tcn(options, classes, 4 * pyramid, 4 * options.pyramid)
        self.stages = nn.ModuleDict(
            {
                "backbone": Backbone(list(channels), options.depths, pyramid),
                "pyramid": Pyramid(Fpem(pyramid) for _ in range(options.fpems)),
                "kernel": nn.Conv2d(4 * pyramid, 1, 1),
                "recognizer": recognizer,
            }
        )
        self.stride = recognizer.stride

    @property
    def head(self) -> nn.Linear:  # type: ignore[override]
        recognizer = self.stages["recognizer"]
        assert isinstance(recognizer, LineNetwork)
        return recognizer.head

    def segment(self, pages: Tensor) -> tuple[Tensor, Tensor]:
        """The feature map, and each cell's probability of lying in a kernel."""
        features = self.stages["pyramid"](self.stages["backbone"](pages))
        return features, self.stages["kernel"](features).float().sigmoid()[:, 0]

    def recognize(
        self, features: Tensor, grids: Sequence[Tensor], padding: Padding | None
    ) -> Tensor:
        """`grids` are each page's lines × height × width × 2. Returns lines × frames × classes."""
        strips = []
        for page, own in zip(features.split(1), grids, strict=True):
            grid = own.flatten(0, 1)[None]
            rows = functional.grid_sample(page.float(), grid, align_corners=False)
            strips.append(rows[0].unflatten(1, own.shape[:2]).transpose(0, 1))  # lines × C × 32 × W
        joined = torch.cat(strips).contiguous(memory_format=torch.channels_last)
        return self.stages["recognizer"](joined, padding)

    def forward(
        self, pages: Tensor, grids: Sequence[Tensor], padding: Padding | None
    ) -> tuple[Tensor, Tensor]:
        features, kernels = self.segment(pages)
        return self.recognize(features, grids, padding), kernels
