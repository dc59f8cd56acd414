"""Which lines repeat the training text. A model knows those by heart, and reads them better."""

from collections.abc import Sequence

from hctr.decoding.passages import Passages
from hctr.evaluation.metrics import Comparison, Figures, figures_of


def repeated_text_figures(lines: Sequence[Comparison], training: Passages, rounds: int) -> Figures:
    """The share of the text in such lines, and the figures of the rest if there are both."""
    new = [line for line in lines if not training.are_repeated_in(line.truth)]
    new_size, size = (sum(len(line.truth) for line in own) for own in (new, lines))
    rest = {"new_text": figures_of(new, rounds)} if 0 < new_size < size else {}
    return {"seen_in_training": 1 - new_size / size} | rest
