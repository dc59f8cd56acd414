"""Error rates: total edits over total characters, never a mean of each line's rate."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import jiwer
import numpy as np

from hctr.errors import DataError

Figures = dict[str, Any]
_ROUNDS = 1000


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
    return {
        "cer": edits / characters,
        "ar": (characters - edits) / characters,
        "cr": (characters - edits + totals["insertions"]) / characters,
        "wer": sum(line.word_edits for line in lines) / words,
        "line_accuracy": sum(line.edits == 0 for line in lines) / len(lines),
        "lines": len(lines),
        "characters": characters,
        **totals,
    }


def bootstrap_interval(lines: Sequence[Comparison], rounds: int = _ROUNDS) -> Figures:
    """The 95% interval of the CER over resamplings of the lines."""
    counts = np.array([(line.edits, len(line.truth)) for line in lines])
    rng = np.random.default_rng(0)
    sums = np.array([rng.choice(counts, len(counts)).sum(axis=0) for _ in range(rounds)])
    low, high = np.percentile(sums[:, 0] / sums[:, 1].clip(1), [2.5, 97.5]).tolist()
    return {"cer_low": low, "cer_high": high}


def by_writer(lines: Sequence[Comparison]) -> dict[str, Figures]:
    grouped = defaultdict(list)
    for line in lines:
        grouped[line.writer or "unknown"].append(line)
    characters = Counter({w: sum(len(line.truth) for line in own) for w, own in grouped.items()})
    return {writer: summarize(grouped[writer]) for writer in sorted(+characters)}
