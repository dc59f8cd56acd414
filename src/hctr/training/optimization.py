"""Optimisers and learning-rate schedules."""

import math

import torch

from hctr.models.base import Network
from hctr.settings.model import TrainSettings
from hctr.training.muon import Muon
from hctr.training.state import TrainingState


def make_optimizer(network: Network, settings: TrainSettings) -> torch.optim.Optimizer:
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
