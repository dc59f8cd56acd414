"""Turning a network's probability of a character into the chance that it is right."""

import math
from typing import NamedTuple

_MARGIN = 1e-6  # float32 probabilities reach exactly 1


def logit(probability: float) -> float:
    probability = min(max(probability, _MARGIN), 1 - _MARGIN)
    return math.log(probability / (1 - probability))


class Calibration(NamedTuple):
    """A temperature on the log odds, and a bias, since a language model adds its own evidence."""

    temperature: float
    bias: float

    def __call__(self, probability: float) -> float:
        return (1 + math.tanh((logit(probability) / self.temperature + self.bias) / 2)) / 2
