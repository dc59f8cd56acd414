"""Keeping a batch's padding out of the result, so that a line reads the same in any batch."""

from dataclasses import dataclass

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn


@dataclass(frozen=True)
class Padding:
    """Where each line of a batch ends. Layers get None when no line is padded."""

    frames: Tensor
    total_frames: int

    @classmethod
    def of(cls, frames: NDArray[np.int64], total: int, device: torch.device) -> "Padding | None":
        if (frames == total).all():
            return None
        return cls(torch.from_numpy(frames).to(device, non_blocking=True), total)

    def mask(self, x: Tensor) -> Tensor:
        """N × 1 × 1 × W, true on a line's own columns at the resolution of `x`."""
        ends = self.frames * (x.shape[-1] // self.total_frames)
        return torch.arange(x.shape[-1], device=x.device) < ends.view(-1, 1, 1, 1)


def without_padding(x: Tensor, padding: Padding | None) -> Tensor:
    return x if padding is None else x * padding.mask(x)


def mean_over_line(x: Tensor, padding: Padding | None) -> Tensor:
    """N × C × 1 × 1, in at least float32."""
    precise = torch.promote_types(x.dtype, torch.float32)
    if padding is None:  # in two steps, since ONNX Runtime loses digits in one long sum
        return x.mean(2, keepdim=True, dtype=precise).mean(3, keepdim=True)
    mask = padding.mask(x)
    total = (x * mask).sum((2, 3), keepdim=True, dtype=precise)
    return total / (mask.sum(3, keepdim=True) * x.shape[2])


class TakesPadding(nn.Module):
    """Marks a layer whose `forward` takes the padding after its input."""


def run(layer: nn.Module, x: Tensor, padding: Padding | None) -> Tensor:
    return layer(x, padding) if isinstance(layer, TakesPadding) else layer(x)


class Chain(nn.Sequential, TakesPadding):
    def forward(self, x: Tensor, padding: Padding | None) -> Tensor:  # type: ignore[override]
        for layer in self:
            x = run(layer, x, padding)
        return x
