from dataclasses import replace

import numpy as np
import pytest

from hctr.alphabet import Alphabet
from hctr.decoding.greedy import decode_greedy
from hctr.decoding.lattice import Lattice
from hctr.decoding.line_confidence import line_probability
from hctr.evaluation.acceptance import acceptance, fit_lines
from hctr.evaluation.metrics import compare
from hctr.reading.unread_ink import count_unread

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


def test_ink_that_was_not_read_halves_a_lines_chance():
    line, labels = np.full((40, 400), 255, np.uint8), np.zeros(50, np.intp)
    for place in range(10):
        line[5:35, 40 * place + 5 : 40 * place + 35] = 0
        labels[5 * place + 2] = place != 6

    def lattice():
        return Lattice(labels, np.ones(50, np.float32), [], (labels == 0).astype(np.float32))

    assert count_unread(line, lattice(), 1 / 50) == 1
    missed = replace(lattice(), unread=1)
    assert line_probability(missed, decode_greedy(missed), Alphabet("一")) == 0.5
    line[:, 240:280] = 255
    assert count_unread(line, lattice(), 1 / 50) == 0, "a gap is no character"
