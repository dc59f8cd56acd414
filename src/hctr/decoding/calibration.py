"""Turning a network's probability of a character into the chance that it is right."""

import math
from typing import NamedTuple

_MARGIN = 1e-6  # float32 probabilities reach exactly 1
SURE = math.log(99)  # as log odds


def logit(probability: float) -> float:
    probability = min(max(probability, _MARGIN), 1 - _MARGIN)
    return math.log(probability / (1 - probability))


class Calibration(NamedTuple):
    """Platt's scaling: a temperature and a bias on the log odds."""

    temperature: float = 1.0
    bias: float = 0.0
    spread: float = 1.0
    """How much faster the log odds fall below 99%. The many sure characters decide the scaling,
    and say little about the doubtful ones."""

    def log_odds(self, probability: float) -> float:
        odds = logit(probability) / self.temperature + self.bias
        return odds + (self.spread - 1) * min(0.0, odds - SURE)

    def __call__(self, probability: float) -> float:
        return (1 + math.tanh(self.log_odds(probability) / 2)) / 2
