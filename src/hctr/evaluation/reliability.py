"""How well confidences tell the share of characters that are right, and fitting them to it."""

import math
from collections.abc import Sequence
from itertools import pairwise
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hctr.decoding.calibration import SURE, Calibration, logit
from hctr.evaluation.analysis import align
from hctr.evaluation.metrics import Comparison

_BAND_EDGES = (0.0, 0.5, 0.8, 0.95, 1.0)
_SLOPES, _SPREADS = (0.1, 10.0), np.geomspace(0.5, 3, 100)
_CAUTION = 0.84  # of the posterior: one standard error


def _outcomes(lines: Sequence[Comparison]) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """For each character that was read, its confidence and whether it is right."""
    confidences, is_right = list[float](), list[bool]()
    for line in lines:
        if line.confidences:
            steps = align(line.truth, line.prediction)
            is_right += [step.kind == "equal" for step in steps if step.prediction]
            confidences += line.confidences
    return np.array(confidences), np.array(is_right, bool)


def fit_calibration(lines: Sequence[Comparison]) -> Calibration:
    """Doubtful characters are few, so their confidences err on the low side of what they show."""
    confidences, is_right = _outcomes(lines)
    scaling = fit_scaling(confidences.tolist(), is_right)
    if is_right.all():
        return scaling
    doubts = np.array([SURE - scaling.log_odds(x) for x in confidences])
    doubts, signs = doubts[doubts > 0], np.where(is_right, 1, -1)[doubts > 0]
    costs = np.array([np.logaddexp(0, signs * (x * doubts - SURE)).sum() for x in _SPREADS])
    costs += 8 * np.log(_SPREADS) ** 2  # a prior of 1, give or take a quarter
    posterior = np.exp(costs.min() - costs).cumsum()
    spread = _SPREADS[posterior.searchsorted(_CAUTION * posterior[-1])]
    return scaling._replace(spread=round(float(spread), 3))


def fit_scaling(confidences: Sequence[float], is_right: NDArray[np.bool_]) -> Calibration:
    """By maximum likelihood. A prior keeps it near no change where errors are few."""
    from scipy import optimize, special  # slow to import, and only evaluation needs it

    odds, signs = np.array([logit(x) for x in confidences]), np.where(is_right, 1, -1)

    def cost(values: NDArray[np.float64]) -> float:
        slope, bias = values
        likelihood = special.log_expit(signs * (slope * odds + bias)).sum()
        return float(2 * np.log(slope) ** 2 + bias**2 / 2 - likelihood)

    slope, bias = optimize.minimize(cost, [1.0, 0.0], bounds=[_SLOPES, (None, None)]).x.tolist()
    return Calibration(round(1 / slope, 3), round(bias, 3))


def wilson_interval(right: int, count: int) -> tuple[float, float]:
    """At 95%. scipy.stats has it too, but takes longer to import than a small evaluation runs."""
    z = NormalDist().inv_cdf(0.975)
    middle, reach = right + z**2 / 2, z * math.sqrt(right * (count - right) / count + z**2 / 4)
    low, high = ((middle + own) / (count + z**2) for own in (-reach, reach))
    return low if right else 0.0, high if right < count else 1.0


def reliability(lines: Sequence[Comparison]) -> list[dict[str, Any]]:
    """For each band of confidence, its mean and the share that is right, with Wilson's interval."""
    confidences, is_right = _outcomes(lines)
    bands, rows = np.digitize(confidences, _BAND_EDGES[1:-1]), []
    for band, edges in enumerate(pairwise(_BAND_EDGES)):
        if count := int((bands == band).sum()):
            right = int(is_right[bands == band].sum())
            low, high = wilson_interval(right, count)
            mean = float(confidences[bands == band].mean())
            shares = {"right": right / count, "right_low": low, "right_high": high}
            rows.append({"band": edges, "characters": count, "confidence": mean, **shares})
    return rows
