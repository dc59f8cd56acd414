from dataclasses import replace

import numpy as np
import pytest

from hctr.evaluation.acceptance import acceptance, fit_lines
from hctr.evaluation.metrics import compare

RIGHT, WRONG = compare("a", "a"), compare("a", "b")


def overconfident(rng, count):
    chances = rng.beta(5, 0.5, count)
    return [
        replace(RIGHT if rng.random() < own else WRONG, line_confidence=own**0.3) for own in chances
    ]


def test_new_lines_keep_the_promised_error_on_average():
    rng, outcomes = np.random.default_rng(0), []
    for _ in range(30):
        fit, new = fit_lines(overconfident(rng, 300)), overconfident(rng, 600)
        new = [replace(x, line_confidence=fit.calibration(x.line_confidence)) for x in new]
        own = acceptance(new, fit, 0.04)
        outcomes.append((own["error"], own["accepted"], np.mean([x.line_confidence for x in new])))
    error, accepted, confidence = np.mean(outcomes, axis=0)
    assert 0.025 < error < 0.044
    assert accepted > 0.65
    assert confidence == pytest.approx(5 / 5.5, abs=0.02)


def test_few_lines_vouch_for_little():
    def threshold(*lines):
        return fit_lines([replace(own, line_confidence=0.99) for own in lines]).threshold(0.02)

    assert threshold(*[RIGHT] * 49) is not None
    assert threshold(*[RIGHT] * 48) is None
    assert threshold(*[RIGHT] * 60, WRONG) is None  # no threshold parts lines that tie
    assert threshold() is None
