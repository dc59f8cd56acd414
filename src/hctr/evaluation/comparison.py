"""Comparing models on the same lines, with paired-bootstrap intervals of their differences."""

from collections.abc import Mapping, Set
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hctr.evaluation.metrics import bootstrap_interval
from hctr.evaluation.report import render
from hctr.evaluation.results import read_baseline_edits, read_edits, read_hashes
from hctr.evaluation.speed import plot_speeds

BASELINE_ROW = "pretrained, untuned"
FEWEST_ROWS = 4
"""Of two equal models, one is ahead on all of three lines or pages one time in four."""
_ROUNDS = 2000


def paired_difference(ours: NDArray[np.int64], theirs: NDArray[np.int64]) -> dict[str, float]:
    """Our CER less theirs. Both are rows of edits and characters, and are resampled together."""
    rows = np.column_stack([ours[:, 0] - theirs[:, 0], ours[:, 1]])
    low, high = bootstrap_interval(rows, _ROUNDS)
    return {"difference": float(rows[:, 0].sum() / rows[:, 1].sum()), "low": low, "high": high}


def compare_models(evaluations: Mapping[str, Path], best: str) -> dict[str, list[dict[str, Any]]]:
    """For each set, the models that were scored on the same data as `best`, against it."""
    edits = {name: read_edits(folder) for name, folder in evaluations.items()}
    hashes = {name: read_hashes(folder) for name, folder in evaluations.items()}
    edits[BASELINE_ROW], hashes[BASELINE_ROW] = read_baseline_edits(evaluations[best]), hashes[best]
    tables = {}
    for split, reference in edits[best].items():
        rows: list[dict[str, Any]] = [
            {"model": name, "cer": float(np.divide(*own[split].sum(axis=0)))}
            | paired_difference(own[split], reference)
            for name, own in edits.items()
            if split in own and hashes[name][split] == hashes[best][split]
        ]
        tables[split] = sorted(rows, key=lambda row: row["cer"])
    return tables


def render_comparison(
    kinds: Mapping[str, tuple[str, Any]],
    tuned: Set[str],
    simulated: bool,
    speeds: Mapping[str, float],
) -> bytes:
    """`kinds` hold, for line and for page models, the best one's name and its tables."""
    outside = {*tuned, BASELINE_ROW}
    rows = kinds["lines"][1]["val"] if speeds else []
    points = {x["model"]: (speeds[x["model"]], x["cer"]) for x in rows if x["model"] in speeds}
    facts = {"outside": outside, "simulated": simulated, "points": points}
    return render("comparison.html", kinds=kinds, plot=points and plot_speeds(points), **facts)
