"""Error rates: total edits over total characters, never a mean of each line's rate."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

import jiwer
import numpy as np
from numpy.typing import NDArray

from hctr.errors import DataError
from hctr.records import Box

Figures = dict[str, Any]
_ROUNDS = 1000
_DRAWS_AT_ONCE = 100_000


class Detection(StrEnum):
    """What became of a line when a page was searched for it."""

    CORRECT = "correct"
    SHORT = "short"
    """Found, but read to under 90% of its length, which the spotter paper counts as wrong."""
    MISSED = "missed"
    SPURIOUS = "spurious"


@dataclass(frozen=True)
class Comparison:
    """One line's prediction against its truth."""

    name: str
    writer: str
    truth: str
    prediction: str
    substitutions: int
    deletions: int
    insertions: int
    word_edits: int
    confidence: float = 0.0
    row: int = 0
    """Of the line in its table, or of its page, on which it lies at `box`."""
    box: Box | None = None
    detection: Detection | None = None
    confidences: tuple[float, ...] = ()
    """Of each character of the prediction, where they are known."""
    line_confidence: float | None = None

    @property
    def edits(self) -> int:
        return self.substitutions + self.deletions + self.insertions


def compare(truth: str, prediction: str, name: str = "", writer: str = "") -> Comparison:
    characters = jiwer.process_characters([truth], [prediction])
    words = jiwer.process_words([truth], [prediction])
    counts = (characters.substitutions, characters.deletions, characters.insertions)
    word_edits = words.substitutions + words.deletions + words.insertions
    return Comparison(name, writer, truth, prediction, *counts, word_edits)


def summarize(lines: Sequence[Comparison]) -> Figures:
    characters = sum(len(line.truth) for line in lines)
    if not characters:
        raise DataError("There is no true text to score against. Give lines with transcriptions.")
    totals = {
        kind: sum(getattr(line, kind) for line in lines)
        for kind in ("substitutions", "deletions", "insertions")
    }
    edits = sum(totals.values())
    words = sum(len(line.truth.split()) for line in lines)
    found = Counter(line.detection for line in lines if line.detection)
    true_lines = [line for line in lines if line.detection is not Detection.SPURIOUS]
    return {
        "cer": edits / characters,
        "ar": (characters - edits) / characters,
        "cr": (characters - edits + totals["insertions"]) / characters,
        "wer": sum(line.word_edits for line in lines) / words,
        "line_accuracy": sum(line.edits == 0 for line in true_lines) / len(true_lines),
        "lines": len(true_lines),
        "characters": characters,
        **totals,
        **(_detection_figures(found) if found else {}),
    }


def _detection_figures(found: Counter[Detection]) -> Figures:
    correct, reported = found[Detection.CORRECT], found.total() - found[Detection.MISSED]
    true = found.total() - found[Detection.SPURIOUS]
    return {
        "detection_precision": correct / max(1, reported),
        "detection_recall": correct / true,
        "detection_f": 2 * correct / (reported + true),
        "missed_lines": found[Detection.MISSED],
        "spurious_lines": found[Detection.SPURIOUS],
    }


def bootstrap_interval(counts: NDArray[np.int64], rounds: int) -> list[float]:
    """The 95% interval of summed edits over summed characters, resampling their rows."""
    rng, size = np.random.default_rng(0), len(counts)
    step = max(1, _DRAWS_AT_ONCE // max(1, size))
    shapes = ((min(step, rounds - done), size) for done in range(0, rounds, step))
    sums = np.concatenate([counts[rng.integers(size, size=shape)].sum(axis=1) for shape in shapes])
    return list(np.percentile(sums[:, 0] / sums[:, 1].clip(1), [2.5, 97.5]).tolist())


def figures_of(lines: Sequence[Comparison], rounds: int = _ROUNDS) -> Figures:
    figures, counts = summarize(lines), np.array([(x.edits, len(x.truth)) for x in lines])
    low, high = bootstrap_interval(counts, rounds)
    return figures | {"cer_low": low, "cer_high": high}


def edits_by_row(lines: Sequence[Comparison]) -> list[tuple[int, int]]:
    """The edits and characters of each line, or each page, which all models have in common."""
    edits, characters = Counter[int](), Counter[int]()
    for line in lines:
        edits[line.row] += line.edits
        characters[line.row] += len(line.truth)
    return [(edits[row], characters[row]) for row in sorted(edits)]


def by_writer(lines: Sequence[Comparison]) -> dict[str, Figures]:
    grouped = defaultdict(list)
    for line in lines:
        grouped[line.writer or "unknown"].append(line)
    characters = Counter({w: sum(len(line.truth) for line in own) for w, own in grouped.items()})
    return {writer: summarize(grouped[writer]) for writer in sorted(+characters)}
