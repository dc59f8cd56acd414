from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import binomtest

from hctr.decoding.calibration import Calibration
from hctr.evaluation.metrics import compare
from hctr.evaluation.reliability import fit_calibration, reliability


def line(truth, prediction, *confidences):
    return replace(compare(truth, prediction), confidences=confidences)


def test_the_fit_finds_the_temperature_of_an_overconfident_model():
    rng, true = np.random.default_rng(0), Calibration(2.0, 0.5)
    said = 1 / (1 + np.exp(-rng.normal(4, 4, 3000)))
    lines = [line("a", "a" if rng.random() < true(x) else "b", x) for x in said]
    assert fit_calibration(lines) == pytest.approx(true, abs=0.25)


def test_many_sure_characters_do_not_lift_the_doubtful_ones():
    groups = [(0.99999, 3000, 5), (0.995, 300, 1), (0.9, 60, 15), (0.6, 30, 18)]
    lines = [line("a", "ab"[n < wrong], x) for x, count, wrong in groups for n in range(count)]
    fit = fit_calibration(lines)
    assert fit(0.9) < 45 / 60 < fit._replace(spread=1)(0.9)
    assert fit(0.99999) > 0.995


def test_a_few_right_characters_change_little():
    assert fit_calibration([line("ab", "ab", 1.0, 0.99)]) == pytest.approx((1, 0, 1), abs=0.05)
    assert fit_calibration([line("ab", "")]) == (1, 0, 1)


def test_each_character_that_was_read_counts_in_its_band():
    rows = reliability([line("abcd", "xbd", 0.6, 0.7, 1.0), line("e", "ef", 0.99, 0.1)])
    found = [(row["band"], row["characters"], row["right"]) for row in rows]
    assert found == [((0, 0.5), 1, 0), ((0.5, 0.8), 2, 0.5), ((0.95, 1), 2, 1)]
    assert rows[1]["confidence"] == pytest.approx(0.65)
    assert rows[1]["right_low"] < 0.1 < 0.9 < rows[1]["right_high"]


@pytest.mark.parametrize(("right", "count"), [(0, 1), (1, 1), (7, 18), (611, 616), (40, 40)])
def test_the_interval_is_scipys(right, count):
    (row,) = reliability([line("a", "a" if n < right else "b", 0.9) for n in range(count)])
    expected = binomtest(right, count).proportion_ci(method="wilson")
    assert (row["right_low"], row["right_high"]) == pytest.approx(tuple(expected))
