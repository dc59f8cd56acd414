"""Outputs for common characters that a student never saw, derived from its teacher's.

The student's outputs for the characters that both know are nearly a linear map of the teacher's.
That map gives it outputs for the teacher's other characters, with no training.
"""

import logging
from collections.abc import Callable
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn import functional

from hctr.alphabet import Alphabet
from hctr.data.tables import Table, spread_rows
from hctr.evaluation.metrics import summarize
from hctr.evaluation.scoring import read_and_score
from hctr.reading.reader import Reader
from hctr.synthesis.fonts import first_level_characters
from hctr.training.distillation import Teacher

_RIDGE, _MOST_LINES = 0.1, 1000
_HANDICAPS = (3.0, 1.5, 0.0)  # of a borrowed character's score
log = logging.getLogger(__name__)


class TrainedWeights(NamedTuple):
    alphabet: Alphabet
    weights: dict[str, Tensor]


def extend_head_from_teacher(
    student: TrainedWeights,
    teacher: Teacher,
    val: Table,
    reader_of: Callable[[TrainedWeights], Reader],
    fold: bool,
) -> TrainedWeights:
    """The student as it is, unless they read validation lines better: they slow its reading."""
    known, rows = teacher.reader.decoder.alphabet, spread_rows(len(val), _MOST_LINES)
    new = "".join(x for x in first_level_characters() if x in known and x not in student.alphabet)
    if set(new).isdisjoint(val.characters()):
        return student
    outputs = _derived(student, teacher, new)

    def borrowing(handicap: float) -> TrainedWeights:
        added = {"head.weight": outputs[:, :-1], "head.bias": outputs[:, -1] - handicap}
        grown = {name: torch.cat([student.weights[name], own]) for name, own in added.items()}
        return TrainedWeights(Alphabet(student.alphabet.characters + new), student.weights | grown)

    choices = [student, *map(borrowing, _HANDICAPS)]
    scored = (read_and_score(reader_of(own), map(val.line, rows), fold) for own in choices)
    cers = [summarize(lines)["cer"] for lines in scored]
    if best := cers.index(min(cers)):
        log.info(
            "With %d more characters from its teacher, validation CER goes from %.2f%% to %.2f%%.",
            *(len(new), 100 * cers[0], 100 * cers[best]),
        )
    return choices[best]


def _derived(student: TrainedWeights, teacher: Teacher, new: str) -> Tensor:
    """For each new character, its weights and then its bias, by ridge regression."""
    known = teacher.reader.decoder.alphabet
    shared = "".join(own for own in student.alphabet.characters if own in known)
    theirs = teacher.network.head.weight.cpu()[known.encode(shared + new)].double()
    theirs = functional.pad(functional.normalize(theirs - theirs.mean(0), dim=1), (0, 1), value=1)
    head = torch.column_stack([student.weights["head.weight"], student.weights["head.bias"]])
    seen, ours = theirs[: len(shared)], head[student.alphabet.encode(shared)].double()
    mapping = torch.linalg.solve(seen.T @ seen + _RIDGE * torch.eye(seen.shape[1]), seen.T @ ours)
    return (theirs[len(shared) :] @ mapping).float()
