"""Liu, Xu and Zhang: Offline Handwritten Chinese Text Recognition with CNNs (Fig. 1)."""

from typing import Literal

from pydantic import Field
from torch import nn

from hctr.models.base import Counts, LineNetwork, NetworkOptions, Rates
from hctr.models.layers import FlattenRows, SqueezeExcitation, basic_block, conv_unit
from hctr.models.padding import Chain

_CHANNELS = (64, 128, 256, 512, 512)
_STAGES = ("stem", "stage1", "stage2", "stage3", "stage4")


class VggOptions(NetworkOptions):
    mix_points = ("input", "stage1", "stage3")
    height_step = 32

    height: int = 128
    dropout: Rates = (0.0, 0.3, 0.3, 0.3, 0.9)
    blocks: Counts = Field((2, 3, 3, 3), min_length=4, max_length=4)
    norm: Literal["batch", "group"] = "batch"
    squeeze_excitation: bool = False
    stride: Literal[4, 8, 16, 32] | None = None
    """By default a quarter of the height, as in the paper."""


class ResNetOptions(VggOptions):
    blocks: Counts = Field((2, 4, 5, 1), min_length=4, max_length=4)
    block_dropout: float = Field(0.0, ge=0, lt=1)


def _excitation(options: VggOptions, channels: int) -> list[nn.Module]:
    return [SqueezeExcitation(channels)] if options.squeeze_excitation else []


def _stage(options: VggOptions, inputs: int, outputs: int, blocks: int) -> list[nn.Module]:
    widths = [inputs] + [outputs] * (blocks - 1)
    if not isinstance(options, ResNetOptions):
        convolutions = [conv_unit(width, outputs, norm=options.norm) for width in widths]
        return [*convolutions, *_excitation(options, outputs)]
    layers: list[nn.Module] = []
    for width in widths:
        layers += [basic_block(width, outputs, *_excitation(options, outputs), norm=options.norm)]
        layers += [nn.Dropout(options.block_dropout)]
    return [*layers, conv_unit(outputs, outputs, norm=options.norm)]


def build_cnn_ctc(options: VggOptions, classes: int) -> LineNetwork:
    channels = [options.scaled(count) for count in _CHANNELS]
    stride = options.stride or min(32, 2 ** (options.height // 4).bit_length() // 2)
    stem: list[nn.Module] = [conv_unit(n, channels[0], norm=options.norm) for n in (1, channels[0])]
    bodies = [stem] + [
        _stage(options, channels[i], channels[i + 1], blocks)
        for i, blocks in enumerate(options.blocks)
    ]
    # At paper size: 64 × W/2, 32 × W/4, 16 × W/8, 8 × W/16, 4 × W/32
    stages: dict[str, nn.Module] = {}
    for i, (name, body, rate) in enumerate(zip(_STAGES, bodies, options.dropout, strict=True)):
        pool = nn.MaxPool2d((2, 2 if 2**i < stride else 1))
        stages[name] = Chain(*body, pool, nn.Dropout(rate))
    stages["flatten"] = FlattenRows()  # 2,048 × 1 × W/32
    return LineNetwork(stages, nn.Linear(channels[-1] * options.height // 32, classes), stride)
