"""Choosing on validation how a bundle decodes: the language model, votes, and context."""

import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import cast

from hctr.alphabet import is_prose
from hctr.bundle.context_models import find_context_model
from hctr.bundle.model_bundle import LANGUAGE_MODEL, Bundle
from hctr.data.store import Dataset
from hctr.data.tables import spread_rows
from hctr.decoding.beam import BeamSearch
from hctr.decoding.context.scorer import ContextScorer
from hctr.decoding.decoder import Scorer
from hctr.decoding.lattice import BEAM_DEPTH, Lattice
from hctr.decoding.ngram import NgramModel
from hctr.decoding.passages import Passages
from hctr.evaluation.acceptance import fit_lines
from hctr.evaluation.metrics import Comparison
from hctr.evaluation.page_matching import predict_table
from hctr.evaluation.reliability import fit_calibration
from hctr.evaluation.scoring import LabelledPrediction, score_lines, scoring_reader
from hctr.reading.reader import Reader
from hctr.settings.params import EvaluateSettings

_WEIGHTS = (0.15, 0.3, 0.5, 0.7, 1.0, 1.4)
_BONUS_SHIFTS = (-1.0, 1.0, 2.0)
_CONTEXT_WEIGHTS = (0.3, 1.0)  # beside the default
_CLEAR_GAIN = 0.9  # of the errors; less is noise, against defaults that were chosen on more text
_MOST_LINES, _MOST_CONTEXT_LINES, _FEWEST_NEW = 1000, 300, 10
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Validation:
    reader: Reader
    lines: Sequence[LabelledPrediction]
    fold: bool
    training: Passages
    before: tuple[Scorer, ...] = ()
    """Those that are chosen already."""

    def after(self, *scorers: Scorer) -> "Validation":
        return replace(self, before=scorers)

    def changed(self, change: Callable[[Lattice], Lattice]) -> "Validation":
        lines = [
            replace(line, pieces=[own._replace(lattice=change(own.lattice)) for own in line.pieces])
            for line in self.lines
        ]
        return replace(self, lines=lines)

    def scored(self, *scorers: Scorer) -> list[Comparison]:
        return score_lines(self.reader.with_scorers(*self.before, *scorers), self.lines, self.fold)

    def sample(self, most: int) -> "Validation":
        return replace(self, lines=[self.lines[row] for row in spread_rows(len(self.lines), most)])

    def edits(self, *scorers: Scorer) -> tuple[int, int]:
        """In all lines, and in those whose text is new."""
        scored = self.scored(*scorers)
        new = (line for line in scored if not self.training.are_repeated_in(line.truth))
        return sum(line.edits for line in scored), sum(line.edits for line in new)


def tune_decoding(
    bundle: Bundle,
    ngrams: NgramModel | None,
    dataset: Dataset,
    training: Passages,
    settings: EvaluateSettings,
) -> tuple[Bundle, Sequence[LabelledPrediction]]:
    """The bundle with its choices and fits, not yet described, and validation as it sees it."""
    pages, named = (
        bundle.reads_pages,
        settings.context if isinstance(settings.context, str) else None,
    )
    may_vote = settings.votes and bundle.is_pretrained_network
    reader = scoring_reader(replace(bundle, votes=may_vote), bool(settings.context), named)
    offered = {scorer.name: scorer for scorer in reader.decoder.scorers}
    predicted = predict_table(reader.with_scorers(), dataset.validation(pages), pages)
    val, chosen = Validation(reader, predicted, dataset.fold_full_width, training), list[Scorer]()
    if may_vote:
        sample = val.sample(_MOST_LINES)
        before, after = sample.edits()[0], sample.edits(offered["votes"])[0]
        log.info("With votes, the errors in validation go from %d to %d.", before, after)
        is_likely = is_prose(line.truth for line in predicted)  # to gain, unless validation objects
        pays = _CLEAR_GAIN * after < before if is_likely else after < _CLEAR_GAIN * before
        bundle = replace(bundle, votes=pays)
        chosen += [offered["votes"]] * bundle.votes
    for_context = val
    if not bundle.votes and (may_vote or settings.context):  # its reader keeps less of a line
        for_context = val.changed(lambda own: replace(own, votes=()))
        val = for_context.changed(lambda own: own.trimmed(BEAM_DEPTH))
    sample = val.sample(_MOST_LINES)
    if ngrams and (search := tune_search(sample.after(*chosen), ngrams, settings.beam)):
        ngrams.save(bundle.folder / LANGUAGE_MODEL)
        decoder = {"weight": search.weight, "bonus": search.bonus, "width": search.width}
        bundle, search.weighs_peaks = replace(bundle, decoder=decoder), True
        chosen.append(search)
    elif ngrams:
        log.info("The language model does not lower the validation CER, so it is left out.")
    stages = [chosen[:count] for count in range(len(chosen) + 1)]
    scored = {reader.with_scorers(*own).decoder.name: val.scored(*own) for own in stages}
    if settings.context:
        sample = for_context.sample(_MOST_CONTEXT_LINES)
        scorer = _tune_context(sample.after(*chosen), cast(ContextScorer, offered["context"]))
        context = {"model": find_context_model(named).reference, "weight": scorer.settings.weight}
        bundle, own = replace(bundle, context=context), reader.with_scorers(*chosen, scorer)
        scored[own.decoder.name] = sample.scored(*chosen, scorer)
    calibrations = {name: fit_calibration(own)._asdict() for name, own in scored.items()}
    line_fits = {name: fit_lines(own).plain() for name, own in scored.items()}
    return replace(bundle, calibrations=calibrations, line_fits=line_fits), val.lines


def tune_search(val: Validation, model: NgramModel, width: int) -> BeamSearch | None:
    """From greedy decoding on, a setting wins only if it does no worse on new text either."""
    # The bonus starts at what an average character costs, so that the weight favours no length.
    texts = [own.truth for own in val.lines]
    # Prose to come is new. Repeated lines cost little, and gain from a bonus that invents on it.
    new_texts = [text for text in texts if not val.training.are_repeated_in(text)]
    is_open = is_prose(texts) and len(new_texts) >= _FEWEST_NEW
    texts = new_texts if is_open else texts
    cost = -math.log(10) * sum(map(model.score, texts)) / sum(len(text) + 1 for text in texts)
    cost, alphabet = min(10.0, cost), val.reader.decoder.alphabet
    best: BeamSearch | None = None
    fewest, on_new = val.edits()

    def attempt(weight: float, shift: float) -> int:
        nonlocal best, fewest, on_new
        search = BeamSearch(model, alphabet, weight, round(weight * cost + shift, 2), width)
        total, new = val.edits(search)
        if total < fewest and new <= on_new * (_CLEAR_GAIN if shift and is_open else 1):
            best, fewest, on_new = search, total, new
        return total

    for weight in _WEIGHTS:
        if attempt(weight, 0) > 1.1 * fewest:
            break
    weight = best.weight if best else _WEIGHTS[0]
    for shift in _BONUS_SHIFTS:
        attempt(weight, shift)
    return best


def _tune_context(val: Validation, usual: ContextScorer) -> ContextScorer:
    others = [replace(usual, settings=replace(usual.settings, weight=x)) for x in _CONTEXT_WEIGHTS]
    tried = [(_CLEAR_GAIN * val.edits(usual)[0], usual)]
    tried += [(val.edits(own)[0], own) for own in others]
    return min(tried, key=lambda own: own[0])[1]
