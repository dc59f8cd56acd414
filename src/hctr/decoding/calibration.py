"""Turning a network's probability of a character into the chance that it is right."""

import math
from typing import NamedTuple

_MARGIN = 1e-6  # float32 probabilities reach exactly 1


def logit(probability: float) -> float:
    probability = min(max(probability, _MARGIN), 1 - _MARGIN)
    return math.log(probability / (1 - probability))


class Calibration(NamedTuple):
    """Platt's scaling: a temperature and a bias on the log odds."""

    temperature: float = 1.0
    bias: float = 0.0

    def __call__(self, probability: float) -> float:
        return (1 + math.tanh((logit(probability) / self.temperature + self.bias) / 2)) / 2
