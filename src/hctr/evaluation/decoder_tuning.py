"""Choosing the language model's weight and the length bonus on validation lines."""

import math
from collections.abc import Sequence

from hctr.data.tables import spread_rows
from hctr.decoding.beam import BeamSearch
from hctr.decoding.ngram import NgramModel
from hctr.evaluation.scoring import LabelledPrediction, score_lines
from hctr.reading.reader import Reader

_WEIGHTS = (0.15, 0.3, 0.5, 0.7, 1.0, 1.4)
_BONUS_SHIFTS = (-1.0, 1.0, 2.0)
_MOST_LINES = 1000


def tune_search(
    reader: Reader,
    model: NgramModel,
    predicted: Sequence[LabelledPrediction],
    fold: bool,
    width: int,
) -> BeamSearch | None:
    """None if no setting reads better than greedy decoding does."""
    predicted = [predicted[row] for row in spread_rows(len(predicted), _MOST_LINES)]
    # The bonus starts at what an average character costs, so that the weight favours no length.
    cost = -math.log(10) * sum(model.score(own.truth) for own in predicted)
    cost = min(10.0, cost / sum(len(own.truth) + 1 for own in predicted))

    def edits(*search: BeamSearch) -> int:
        return sum(x.edits for x in score_lines(reader.with_scorers(*search), predicted, fold))

    alphabet = reader.decoder.alphabet

    def search(weight: float, shift: float) -> BeamSearch:
        return BeamSearch(model, alphabet, weight, round(weight * cost + shift, 2), width)

    tried: dict[tuple[float, float], int] = {}
    for weight in _WEIGHTS:
        tried[weight, 0.0] = edits(search(weight, 0))
        if tried[weight, 0.0] > 1.1 * min(tried.values()):
            break
    weight = min(tried, key=tried.__getitem__)[0]
    tried |= {(weight, shift): edits(search(weight, shift)) for shift in _BONUS_SHIFTS}
    best = min(tried, key=tried.__getitem__)
    return search(*best) if tried[best] < edits() else None
