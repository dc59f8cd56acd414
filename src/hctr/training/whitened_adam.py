"""Adam on whitened inputs, for tuning a network whose batch norms are folded away.

There a layer's inputs have large means and very unequal scales, so plain Adam's steps shift all
outputs together and undo what was learnt. Here the rate is the share of its usual deviation by
which a step may move an output. Only linear layers and 1 × 1 convolutions learn.
"""

from collections.abc import Iterable
from itertools import islice
from typing import NamedTuple

import torch
from torch import Tensor, nn

from hctr.models.base import Network

_DAMPING = 0.1  # of the mean variance, so that directions which were hardly seen stay small
_MEASURED_BATCHES = 8
Layer = nn.Linear | nn.Conv2d


class _Basis(NamedTuple):
    weight: Tensor
    bias: Tensor
    mean: Tensor
    whitening: Tensor
    scale: Tensor


def _is_pointwise(layer: nn.Module) -> bool:
    return isinstance(layer, nn.Linear) or (
        isinstance(layer, nn.Conv2d) and layer.kernel_size == (1, 1) and layer.groups == 1
    )


@torch.no_grad()
def _measure(network: Network, images: Iterable[Tensor]) -> list[_Basis]:
    moments: dict[Layer, Tensor] = {}

    def add(layer: Layer, inputs: tuple[Tensor, ...]) -> None:
        x = inputs[0].movedim(1, -1) if isinstance(layer, nn.Conv2d) else inputs[0]
        if x.shape[1:-1].numel() > 1:  # a gate sees one vector a line, too few for a covariance
            x = nn.functional.pad(x.flatten(0, -2), (0, 1), value=1).cpu().double()
            moments[layer] = moments.get(layer, 0) + x.T @ x

    layers = [x for x in network.stages.modules() if _is_pointwise(x) and x.bias is not None]
    hooks = [x.register_forward_pre_hook(add) for x in layers if x.weight.requires_grad]
    network.eval()
    for batch in islice(images, _MEASURED_BATCHES):
        network(batch)
    for hook in hooks:
        hook.remove()
    return [_basis(layer, sums / sums[-1, -1]) for layer, sums in moments.items()]


def _basis(layer: Layer, moments: Tensor) -> _Basis:
    assert layer.bias is not None
    mean, weight = moments[-1, :-1], layer.weight.flatten(1).cpu().double()
    covariance = moments[:-1, :-1] - mean.outer(mean)
    variances, axes = torch.linalg.eigh(covariance)
    whitening = axes * (variances.clamp(0) + _DAMPING * variances.mean()).rsqrt() @ axes.T
    scale = ((weight @ covariance * weight).sum(1).clamp(0) / len(mean)).sqrt()
    return _Basis(layer.weight, layer.bias, *(x.to(layer.bias) for x in (mean, whitening, scale)))


class WhitenedAdam(torch.optim.Adam):
    def __init__(
        self, network: Network, images: Iterable[Tensor], rate: float, momentum: float
    ) -> None:
        self._bases = _measure(network, images)
        trained = [part for own in self._bases for part in (own.weight, own.bias)]
        super().__init__(trained, rate, (momentum, 0.999), fused=True)
        # Otherwise GradScaler would leave it to `step` to unscale, and to skip an overflow.
        self._step_supports_amp_scaling = False
        known = set(trained)
        for weights in network.parameters():
            weights.requires_grad_(weights in known)

    @torch.no_grad()
    def step(self) -> None:  # type: ignore[override]
        earlier = [(own.weight.clone(), own.bias.clone()) for own in self._bases]
        for weight, bias, mean, whitening, scale in self._bases:
            assert weight.grad is not None and bias.grad is not None
            centred = weight.grad.flatten(1) - bias.grad.outer(mean)
            weight.grad.copy_((centred @ whitening * scale[:, None]).view_as(weight))
            bias.grad *= scale
            weight.zero_()  # so that Adam leaves its bare step here
            bias.zero_()
        super().step()
        for own, (weight, bias) in zip(self._bases, earlier, strict=True):
            change = own.weight.flatten(1) * own.scale[:, None] @ own.whitening
            own.weight.copy_(weight + change.view_as(weight))
            own.bias.copy_(bias + own.bias * own.scale - change @ own.mean)
