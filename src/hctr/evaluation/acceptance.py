"""Accepting lines by their confidence: fitting that on validation, and how it turns out."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hctr.decoding.line_confidence import Cut, LineFit
from hctr.evaluation.metrics import Comparison
from hctr.evaluation.reliability import fit_scaling, wilson_interval

_USUAL_ERRORS = (0.01, 0.02, 0.05, 0.1)
_POINTS = 100


def _outcomes(lines: Sequence[Comparison]) -> list[tuple[float, bool]]:
    """The surest first. A line that was never found has no confidence, and is no reading."""
    pairs = ((x.line_confidence, not x.edits) for x in lines if x.line_confidence is not None)
    return sorted(pairs, reverse=True)


def _cuts(outcomes: Sequence[tuple[float, bool]]) -> list[Cut]:
    """One for each confidence, since lines that tie are accepted together."""
    cuts, wrong = {}, 0
    for accepted, (confidence, is_right) in enumerate(outcomes, start=1):
        wrong += not is_right
        cuts[confidence] = Cut(confidence, accepted, wrong)
    return list(cuts.values())


def fit_lines(lines: Sequence[Comparison]) -> LineFit:
    """`lines` were read without a fit."""
    outcomes = _outcomes(lines)
    scaling = fit_scaling([x for x, _ in outcomes], np.array([y for _, y in outcomes], bool))
    # Of the cuts with the same error, to two digits, only the one that accepts most is of use.
    useful: list[Cut] = []
    for cut in reversed(_cuts([(x and scaling(x), y) for x, y in outcomes])):
        if not useful or float(f"{cut.error:.2g}") < float(f"{useful[-1].error:.2g}"):
            useful.append(cut)
    return LineFit(scaling, len(outcomes), tuple(useful[::-1]))


def acceptance(lines: Sequence[Comparison], fit: LineFit, max_error: float) -> dict[str, Any]:
    """What `--max-error` gives on these lines. Nothing is accepted without a threshold."""
    outcomes, least = _outcomes(lines), fit.threshold(max_error)
    accepted = [is_right for x, is_right in outcomes if least is not None and x >= least]
    count, wrong = len(accepted), accepted.count(False)
    low, high = wilson_interval(wrong, count) if count else (0.0, 1.0)
    errors = {"error": wrong / max(1, count), "error_low": low, "error_high": high}
    share = count / max(1, len(outcomes))
    return {"max_error": max_error, "threshold": least, "accepted": share, **errors}


def acceptance_plot(lines: Sequence[Comparison], fit: LineFit) -> dict[str, Any] | None:
    """The error among the accepted lines and their share, as the threshold falls."""
    if not (cuts := _cuts(_outcomes(lines))):
        return None
    shown = [*cuts[:: max(1, len(cuts) // _POINTS)], cuts[-1]]
    curve = [(cut.wrong / cut.accepted, cut.accepted / cuts[-1].accepted) for cut in shown]
    rows = [acceptance(lines, fit, own) for own in _USUAL_ERRORS]
    top = max(_USUAL_ERRORS[1], curve[-1][0], *(row["error"] for row in rows))
    return {"curve": [(min(x, top), y) for x, y in curve], "rows": rows, "top": top}
