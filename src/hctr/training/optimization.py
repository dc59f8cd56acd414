"""Optimisers and learning-rate schedules."""

import math
from collections.abc import Iterable

import torch
from torch import Tensor

from hctr.models.base import Network
from hctr.models.devices import choose_precision
from hctr.settings.model import TrainSettings
from hctr.training.checkpoint import TrainingState
from hctr.training.whitened_adam import WhitenedAdam

_NEWTON_SCHULZ = (3.4445, -4.7750, 2.0315)
_ITERATIONS = 5
_ADAMW_UPDATE_RMS = 0.2  # matching it lets one learning rate serve both rules


def make_optimizer(
    network: Network, settings: TrainSettings, images: Iterable[Tensor] = ()
) -> torch.optim.Optimizer:
    """`images` are batches, for an optimiser that measures the network first."""
    if settings.optimizer == "whitened":
        return WhitenedAdam(network, images, settings.learning_rate, settings.momentum)
    weights = [weights for weights in network.parameters() if weights.requires_grad]
    rate, decay = settings.learning_rate, settings.weight_decay
    if settings.optimizer == "muon":
        return Muon(network, rate, settings.momentum, decay)
    if settings.optimizer == "sgd":
        sgd = torch.optim.SGD(weights, rate, settings.momentum, weight_decay=decay, fused=True)
        # torch leaves these uninitialised when float16's loss scaling skips the first step.
        for own in weights if settings.momentum else ():
            sgd.state[own]["momentum_buffer"] = torch.zeros_like(own)
        return sgd
    if settings.optimizer == "rmsprop":
        return torch.optim.RMSprop(weights, rate, alpha=0.9, weight_decay=decay, foreach=True)
    adam = torch.optim.AdamW if settings.optimizer == "adamw" else torch.optim.Adam
    return adam(weights, rate, (settings.momentum, 0.999), weight_decay=decay, fused=True)


def learning_rate(settings: TrainSettings, spent: float, state: TrainingState) -> float:
    """A function of the state alone, so a resumed run needs no scheduler of its own.

    `spent` is the used fraction of the budget, in epochs or in minutes.
    """
    factor = 1.0
    if settings.schedule == "cosine":
        after_warmup = max(0.0, spent - settings.warmup) / (1 - settings.warmup)
        factor = (1 + math.cos(math.pi * min(1.0, after_warmup))) / 2
    elif settings.schedule == "step":
        factor = settings.decay_factor ** (state.epoch // settings.decay_epochs)
    elif settings.schedule == "plateau":
        factor = settings.decay_factor**state.plateaus
    if spent < settings.warmup:
        factor *= max(0.01, spent / settings.warmup)
    return settings.learning_rate * factor


def rate_scale(settings: TrainSettings, processes: int, epochs: float) -> float:
    """Several processes make a larger batch and fewer steps, so each step may be longer.

    Taken at once, the longer step can diverge (Goyal et al., 2017). Without a warm-up of the
    schedule's own, it grows through the first epoch.
    """
    scale = {"none": 1, "linear": processes, "sqrt": math.sqrt(processes)}[settings.rate_scaling]
    return scale if settings.warmup else 1 + (scale - 1) * min(1, epochs)


def _orthogonalized(matrix: Tensor) -> Tensor:
    """About U Vᵀ, where the matrix is U S Vᵀ."""
    is_tall = matrix.shape[0] > matrix.shape[1]
    x = matrix.T if is_tall else matrix
    can_halve = choose_precision("auto", x.device) == torch.bfloat16
    x = (x / x.norm().clamp(min=1e-7)).to(torch.bfloat16 if can_halve else torch.float32)
    a, b, c = _NEWTON_SCHULZ
    if can_halve or x.shape[1] < 2 * x.shape[0]:
        for _ in range(_ITERATIONS):
            gram = x @ x.T
            x = torch.addmm(x, torch.addmm(gram, gram, gram, beta=b, alpha=c), x, beta=a)
        return x.T if is_tall else x
    # The same steps on the small Gram matrix alone: far cheaper, but only stable in float32.
    gram, product = x @ x.T, None
    for step in range(1, _ITERATIONS + 1):
        factor = torch.addmm(gram, gram, gram, beta=b, alpha=c)
        factor.diagonal().add_(a)
        product = factor if product is None else factor @ product
        gram = factor @ gram @ factor if step < _ITERATIONS else gram
    assert product is not None
    return (product @ x).T if is_tall else product @ x


class Muon(torch.optim.AdamW):
    """Momentum with an orthogonalised update, which gets small networks further per minute.

    torch.optim.Muon takes only two-dimensional weights, so it cannot train a convolution. AdamW
    still trains the head, norms, biases and depthwise kernels.
    """

    def __init__(self, network: Network, rate: float, momentum: float, decay: float) -> None:
        trained = [weights for weights in network.parameters() if weights.requires_grad]
        super().__init__(trained, rate, (momentum, 0.999), weight_decay=decay, fused=True)
        # Otherwise GradScaler would leave it to `step` to unscale, and to skip an overflow.
        self._step_supports_amp_scaling = False
        hidden = (weights for weights in trained if weights is not network.head.weight)
        self._matrices = [w for w in hidden if w.dim() > 1 and min(w.shape[:2]) > 1]

    @torch.no_grad()
    def step(self) -> None:  # type: ignore[override]
        options = self.param_groups[0]
        rate, momentum = options["lr"], options["betas"][0]
        for weights in self._matrices:
            gradient, weights.grad = weights.grad, None  # AdamW skips weights without one
            assert gradient is not None
            state = self.state[weights]
            if not state:
                state.update(step=torch.zeros(()), momentum=torch.zeros_like(weights))
            state["momentum"].lerp_(gradient, 1 - momentum)
            # With channels last, this order of axes flattens without a copy.
            direction = gradient.lerp(state["momentum"], momentum).movedim(1, -1)
            update = _orthogonalized(direction.flatten(1))
            weights.mul_(1 - rate * options["weight_decay"])
            size = rate * _ADAMW_UPDATE_RMS * max(update.shape) ** 0.5
            weights.sub_(update.reshape(direction.shape).movedim(-1, 1), alpha=size)
        super().step()
