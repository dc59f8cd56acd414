"""A network under `torch.compile`, for batches of any size and width."""

from typing import Any

import torch
from torch import Tensor, nn


class Compiled(nn.Module):
    def __init__(self, network: nn.Module) -> None:
        super().__init__()
        _leave_convolution_gradients_to_torch()
        # With `dynamic=True` the compiler cannot order the strides. If it may change the layout
        # it fixes the width, and the network has its channels last already.
        self._network = torch.compile(network, options={"layout_optimization": False})

    def forward(self, images: Tensor, *more: Any) -> Any:
        for dimension in (0, 3):
            torch._dynamo.maybe_mark_dynamic(images, dimension)
        return self._network(images, *more)


def _leave_convolution_gradients_to_torch() -> None:
    """In torch 2.13 the compiler's own code for them fixes the width, so each width compiles."""
    from torch._inductor import lowering

    backward = torch.ops.aten.convolution_backward
    lowering.make_fallback(backward, lowering.constrain_to_fx_strides, False, override_decomp=True)
