"""Building blocks of more than one architecture. Tensors are N × C × H × W throughout."""

import math
from typing import Any, Literal

import torch
from torch import Tensor, nn
from torch.nn import functional

from hctr.models.padding import Chain, Padding, TakesPadding, mean_over_line, run, without_padding

Pair = int | tuple[int, int]
Norm = Literal["batch", "group", "none"]


class Conv(nn.Conv2d, TakesPadding):
    """Pads an odd kernel to keep the size, and sees zeros past the end of a line when reading.

    In training it looks into the batch's padding, as in the papers.
    """

    def __init__(self, inputs: int, outputs: int, kernel: Pair = 3, **options: Any) -> None:
        rows, columns = (kernel, kernel) if isinstance(kernel, int) else kernel
        options.setdefault("padding", ((rows - 1) // 2, (columns - 1) // 2))
        super().__init__(inputs, outputs, kernel, **options)

    def forward(self, x: Tensor, padding: Padding | None) -> Tensor:  # type: ignore[override]
        reaches_sideways = self.kernel_size[1] > 1 and not self.training
        return super().forward(without_padding(x, padding) if reaches_sideways else x)


class EvenConv(TakesPadding):
    """An even-width convolution that keeps the width, with `before` zero columns on the left."""

    def __init__(
        self, inputs: int, outputs: int, kernel: tuple[int, int], before: int, **options: Any
    ) -> None:
        super().__init__()
        self.conv = nn.Conv2d(inputs, outputs, kernel, **options)
        self._margins = (before, (kernel[1] - 1) * self.conv.dilation[1] - before)

    def forward(self, x: Tensor, padding: Padding | None) -> Tensor:
        return self.conv(nn.functional.pad(without_padding(x, padding), self._margins))


def make_norm(kind: Norm, channels: int) -> nn.Module:
    if kind == "group":
        return GroupNorm(math.gcd(32, channels // 4), channels)
    return nn.BatchNorm2d(channels) if kind == "batch" else nn.Identity()


def conv_unit(
    inputs: int, outputs: int, kernel: Pair = 3, norm: Norm = "batch", **options: Any
) -> Chain:
    """Convolution, norm, ReLU."""
    conv = Conv(inputs, outputs, kernel, **options)
    return Chain(conv, make_norm(norm, outputs), nn.ReLU(inplace=True))


class Residual(TakesPadding):
    def __init__(self, body: nn.Module, shortcut: nn.Module | None = None) -> None:
        super().__init__()
        self.body, self.shortcut = body, shortcut or nn.Identity()

    def forward(self, x: Tensor, padding: Padding | None) -> Tensor:
        return torch.relu_(run(self.body, x, padding) + run(self.shortcut, x, padding))


class Projection(nn.Conv2d):
    """A strided 1 × 1 convolution that skips the pixels itself.

    Given a stride and fewer than 16 channels, oneDNN's gradient kernel writes out of bounds:
    https://github.com/uxlfoundation/oneDNN/issues/6035
    """

    def __init__(self, inputs: int, outputs: int, stride: Pair) -> None:
        super().__init__(inputs, outputs, 1, bias=False)
        self._rows, self._columns = (stride, stride) if isinstance(stride, int) else stride

    def forward(self, x: Tensor) -> Tensor:
        return super().forward(x[:, :, :: self._rows, :: self._columns])


def basic_block(
    inputs: int, outputs: int, *extras: nn.Module, norm: Norm = "batch", stride: Pair = 1
) -> Residual:
    """ResNet's two-convolution block. `extras` act on its output before the shortcut joins."""
    body = Chain(
        conv_unit(inputs, outputs, norm=norm, stride=stride),
        Conv(outputs, outputs),
        make_norm(norm, outputs),
        *extras,
    )
    if inputs == outputs and stride == 1:
        return Residual(body)
    return Residual(body, Chain(Projection(inputs, outputs, stride), make_norm(norm, outputs)))


def bottleneck_mlp(channels: int, reduction: int = 16) -> nn.Module:
    hidden = max(4, channels // reduction)
    return nn.Sequential(nn.Conv2d(channels, hidden, 1), nn.ReLU(), nn.Conv2d(hidden, channels, 1))


class SqueezeExcitation(TakesPadding):
    def __init__(self, channels: int) -> None:
        super().__init__()
        self.excite = bottleneck_mlp(channels)

    def forward(self, x: Tensor, padding: Padding | None) -> Tensor:
        return x * self.excite(mean_over_line(x, padding)).sigmoid()


def self_attention(projected: Tensor, heads: int, mask: Tensor | None) -> Tensor:
    """Takes queries, keys and values side by side: N × W × 3C.

    Written out because ONNX export freezes the width of torch's own attention layers.
    """
    query, key, value = projected.unflatten(2, (3, heads, -1)).permute(2, 0, 3, 1, 4)
    attended = nn.functional.scaled_dot_product_attention(query, key, value, mask)
    return attended.transpose(1, 2).flatten(2)


class FlattenRows(nn.Module):
    def forward(self, x: Tensor) -> Tensor:
        return x.flatten(1, 2).unsqueeze(2)  # N × (C·H) × 1 × W


class Bidirectional(TakesPadding):
    """Two recurrent layers over a height of one. The second starts at each line's own end.

    Packed sequences would do the same, but lose the fused CPU kernels.
    """

    def __init__(self, cell: type[nn.LSTM] | type[nn.GRU], inputs: int, hidden: int) -> None:
        super().__init__()
        self.rightward = cell(inputs, hidden, batch_first=True)
        self.leftward = cell(inputs, hidden, batch_first=True)

    def forward(self, x: Tensor, padding: Padding | None) -> Tensor:
        frames = x.squeeze(2).transpose(1, 2)  # N × W × C
        # Autocast has no rule for recurrent layers on some devices, and picks float16 on others.
        with torch.autocast(x.device.type, enabled=False):
            frames = frames.to(self.rightward.weight_hh_l0.dtype)  # type: ignore[arg-type]
            backwards = _reversed(self.leftward(_reversed(frames, padding))[0], padding)
            both = torch.cat([self.rightward(frames)[0], backwards], dim=2)
        return both.transpose(1, 2).unsqueeze(2)  # N × 2·hidden × 1 × W


def _reversed(frames: Tensor, padding: Padding | None) -> Tensor:
    if padding is None:
        return frames.flip(1)
    steps = torch.arange(frames.shape[1], device=frames.device)
    order = (padding.frames[:, None] - 1 - steps) % frames.shape[1]
    return frames.gather(1, order.unsqueeze(2).expand_as(frames))


class GroupNorm(nn.GroupNorm, TakesPadding):
    """Leaves padding out. Layer norm with one group, instance norm with one group per channel."""

    def forward(self, x: Tensor, padding: Padding | None) -> Tensor:  # type: ignore[override]
        if padding is None and self.training:
            return self._fused(x)
        centred = x - self._group_mean(x, padding)
        y = centred * torch.rsqrt(self._group_mean(centred.square(), padding) + self.eps)
        if self.affine:
            y = torch.addcmul(self.bias.view(-1, 1, 1), y, self.weight.view(-1, 1, 1))
        return y.to(x.dtype)

    def _fused(self, x: Tensor) -> Tensor:
        """torch's group norm is many times slower with channels last, so other kernels stand in."""
        if self.num_groups == 1 and not self.affine:
            pixels = x.permute(0, 2, 3, 1)
            return functional.layer_norm(pixels, pixels.shape[1:], eps=self.eps).permute(0, 3, 1, 2)
        if self.num_groups == self.num_channels and x.is_cpu and x[0, 0].numel() > 1:
            options = (None, None, self.weight, self.bias, True, 0.0, self.eps)
            return torch.cat([functional.batch_norm(line, *options) for line in x.split(1)])
        return super().forward(x.contiguous()).contiguous(memory_format=torch.channels_last)

    def _group_mean(self, x: Tensor, padding: Padding | None) -> Tensor:
        by_channel = mean_over_line(x, padding)
        by_group = by_channel.reshape(-1, self.num_groups, self.num_channels // self.num_groups)
        return by_group.mean(2, keepdim=True).expand_as(by_group).reshape_as(by_channel)


class MaskedBatchNorm(TakesPadding):
    def __init__(self, channels: int) -> None:
        super().__init__()
        self.norm = nn.BatchNorm2d(channels, affine=False)

    def forward(self, x: Tensor, padding: Padding | None) -> Tensor:
        if padding is None or not self.training:
            return self.norm(x)
        if not (x.is_cpu or isinstance(self.norm, nn.SyncBatchNorm)):
            return self._by_masked_sums(x, padding)
        columns, own = x.permute(0, 3, 1, 2), padding.mask(x)[:, 0, 0]  # N × W × C × H
        normed = torch.zeros_like(columns)
        normed[own] = self.norm(columns[own].unsqueeze(3)).squeeze(3).to(x.dtype)
        return normed.permute(0, 2, 3, 1)

    def _by_masked_sums(self, x: Tensor, padding: Padding) -> Tensor:
        """Picking out the columns would make the host wait for a GPU in every layer."""
        mask, norm = padding.mask(x), self.norm
        count = mask.sum() * x.shape[2]
        mean = (x * mask).sum((0, 2, 3), keepdim=True, dtype=torch.float32) / count
        centred = (x - mean) * mask
        variance = centred.square().sum((0, 2, 3), keepdim=True) / count
        with torch.no_grad():
            assert norm.running_mean is not None and norm.running_var is not None and norm.momentum
            norm.running_mean.lerp_(mean.flatten(), norm.momentum)
            norm.running_var.lerp_(variance.flatten() * count / (count - 1).clamp(1), norm.momentum)
        return (centred * torch.rsqrt(variance + norm.eps)).to(x.dtype)
