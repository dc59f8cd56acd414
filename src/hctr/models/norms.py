"""Normalisation whose statistics leave padding out."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from hctr.models.padding import Padding, TakesPadding, mean_over_line


class GroupNorm(nn.GroupNorm, TakesPadding):
    """Layer norm with one group, instance norm with one group per channel."""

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
