"""Lines for scoring, which must be read as a user's image of them is."""

import logging

import numpy as np

from hctr.imaging.clean_line import clean_line
from hctr.imaging.columns import is_tall
from hctr.records import Gray, Line

log = logging.getLogger(__name__)


def as_scored(given: Gray, cleaned: Gray) -> Gray:
    """The smaller, clean image only if reading, which cleans it again, sees no difference."""
    if given is cleaned or is_tall(cleaned):
        return given
    for keep_rules in (False, True):
        first, again = clean_line(given, keep_rules), clean_line(cleaned, keep_rules)
        if not (first and again and np.array_equal(first.image, again.image)):
            return given
    return cleaned


def is_unlabelled(line: Line) -> bool:
    """An empty text is true only of blank paper."""
    return not line.text.strip() and clean_line(line.image) is not None


def warn_of_unlabelled(source: str, names: list[str]) -> None:
    if names:
        log.warning(
            "%s: %d lines, such as %s, have ink but no text, and are not scored. Transcribe them.",
            *(source, len(names), names[0]),
        )
