"""Where a model's errors lie: in which characters, and at what confidence."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import jiwer

from hctr.evaluation.metrics import Comparison, summarize

_FREQUENCY_BINS = {"never": 1, "1–4": 5, "5–19": 20, "20–99": 100, "100 or more": float("inf")}
_THRESHOLDS = (0.0, 0.5, 0.7, 0.8, 0.9, 0.95, 0.98, 0.99)


class Step(NamedTuple):
    """One step of an alignment. A deletion has no prediction, and an insertion no truth."""

    kind: str
    truth: str
    prediction: str


def align(truth: str, prediction: str) -> Iterator[Step]:
    for chunk in jiwer.process_characters([truth], [prediction]).alignments[0]:
        true = truth[chunk.ref_start_idx : chunk.ref_end_idx]
        read = prediction[chunk.hyp_start_idx : chunk.hyp_end_idx]
        for i in range(max(len(true), len(read))):
            yield Step(chunk.type, true[i : i + 1], read[i : i + 1])


def count_steps(lines: Sequence[Comparison]) -> Counter[Step]:
    return Counter(step for line in lines for step in align(line.truth, line.prediction))


def by_frequency(steps: Counter[Step], in_training: Mapping[str, int]) -> list[dict[str, Any]]:
    """The share of true characters misread or lost, by how often training had them."""
    totals, wrong = Counter[str](), Counter[str]()
    for step, count in steps.items():
        if step.truth:
            seen = in_training.get(step.truth, 0)
            name = next(name for name, limit in _FREQUENCY_BINS.items() if seen < limit)
            totals[name] += count
            wrong[name] += count * (step.kind != "equal")
    return [
        {"seen": name, "characters": totals[name], "wrong": wrong[name] / totals[name]}
        for name in _FREQUENCY_BINS
        if totals[name]
    ]


def by_confidence(lines: Sequence[Comparison]) -> list[dict[str, Any]]:
    """The figures of the lines that pass each threshold."""
    rows = []
    for threshold in _THRESHOLDS:
        kept = [line for line in lines if line.confidence >= threshold]
        if any(line.truth for line in kept):
            rows.append({"threshold": threshold, "kept": len(kept) / len(lines), **summarize(kept)})
    return rows
