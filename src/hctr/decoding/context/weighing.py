"""A masked language model chooses among the rivals of each doubtful place."""

import math
import unicodedata
from collections.abc import Mapping, Sequence
from functools import cache
from itertools import accumulate, pairwise
from statistics import median
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from hctr.decoding.context.passes import plan_passes
from hctr.decoding.context.settings import ContextSettings
from hctr.decoding.context.slots import NOTHING, Slot, likeliest, normalized

_MARKS = frozenset(",。、;:?!“”《》()")
_SHOWN_RIVALS, _LEAST_SHOWN = 3, 0.1  # the latter of the likeliest's probability
_OPEN_END = 2  # unseen words; without them, the model puts a full stop at the end of any line

Rivals = dict[str, float]


class MaskedLM(Protocol):
    @property
    def columns(self) -> Mapping[str, int]:
        """Of each character that it knows, in `prior` and in what it predicts."""

    @property
    def prior(self) -> NDArray[np.float32]:
        """The log probabilities without any context."""

    def predict(self, text: Sequence[Mapping[str, float] | None]) -> NDArray[np.float32]:
        """A row of log probabilities for each None. The other places have the words that they may
        be and their shares, and an empty one is unseen."""


class Weighed(NamedTuple):
    slot: Slot
    ink: Rivals
    """Of the rivals that may take this place."""
    gains: Rivals | None = None
    """How well each fits the context, in nats. None if the model was not asked."""


def weigh(
    lines: Sequence[Sequence[Slot]], model: MaskedLM, settings: ContextSettings
) -> list[list[Weighed]]:
    """The lines are one text, in reading order."""
    places, doubts = list[Weighed](), dict[int, float]()
    for line in lines:
        own = [Weighed(*pair) for pair in zip(line, allowed_rivals(line), strict=True)]
        doubts |= {len(places) + n: doubt for n, doubt in _doubts(own, settings).items()}
        places += own
    _ask(model, places, sorted(doubts, key=doubts.__getitem__, reverse=True), settings)
    return [places[a:b] for a, b in pairwise(accumulate(map(len, lines), initial=0))]


def choose(line: Sequence[Weighed], settings: ContextSettings) -> list[tuple[str, float | None]]:
    """For each place its text, and its probability unless the first pass's still holds."""
    if language_odds(line) < settings.least_language:
        return [(place.slot.text, None) for place in line]
    beliefs = [_belief(place, settings) for place in line]
    return [
        (text, None if text == place.slot.text and not place.gains else belief[text])
        for place, belief, text in zip(line, beliefs, map(likeliest, beliefs), strict=True)
    ]


def language_odds(line: Sequence[Weighed]) -> float:
    """Roughly the log odds that the ink is language, and not random characters."""
    return sum(
        math.log(sum(own * math.exp(gains[text]) for text, own in ink.items()))
        for _, ink, gains in line
        if gains and _is_chinese(likeliest(ink))
    )


def _doubts(line: list[Weighed], settings: ContextSettings) -> dict[int, float]:
    """Of the places whose ink is not clear."""
    doubts = [1 - max(place.ink.values()) for place in line]
    usual = [own for own, place in zip(doubts, line, strict=True) if _is_chinese(place.slot.text)]
    is_neat = bool(usual) and median(usual) < settings.neat_doubt
    least = settings.least_doubt_if_neat if is_neat else settings.least_doubt
    return {n: own for n, own in enumerate(doubts) if own > least}


def _ask(
    model: MaskedLM, places: list[Weighed], asked: list[int], settings: ContextSettings
) -> None:
    """Gives `places` their gains. Each pass sees what those before it have found."""
    words = _words([_belief(place, settings) for place in places])
    offsets = list(accumulate(map(bool, words), initial=0))[:-1]
    plan = plan_passes(asked, offsets, settings.spacing, settings.reach, settings.rounds)
    for start, end, masks in plan:
        text = [
            None if n in masks else words[n] for n in range(start, end) if n in masks or words[n]
        ]
        text += [{}] * _OPEN_END * (text[-1] is None)
        for n, row in zip(masks, model.predict(text), strict=True):
            places[n] = places[n]._replace(gains=_gains(places[n].ink, row, model, settings))
            words[n] = _shown(_belief(places[n], settings))


def _gains(
    ink: Rivals, row: NDArray[np.float32], model: MaskedLM, settings: ContextSettings
) -> Rivals:
    gains = dict.fromkeys(ink, settings.gain_of_nothing)
    for text in ink:
        if (column := model.columns.get(text)) is not None:
            # Marks share one prior, or a rare one would gain much where any mark fits.
            prior = model.prior[column if _is_chinese(text) else model.columns.get(",", column)]
            gains[text] = float(row[column] - settings.prior_share * prior)
    # Whether to write 来 or 來 is the writer's choice, on which context has no say.
    first = likeliest(ink)
    for text in ink:
        if _script(text) * _script(first) < 0 and ink[first] > 0.5:
            gains[text] = min(gains[text], gains[first])
    return gains


def _belief(place: Weighed, settings: ContextSettings) -> Rivals:
    _, ink, gains = place
    if not gains:
        return ink
    return normalized({x: own * math.exp(settings.weight * gains[x]) for x, own in ink.items()})


def allowed_rivals(line: Sequence[Slot]) -> list[Rivals]:
    """Only Chinese characters and marks come or go, and none within a number, a word or a code."""
    texts = [slot.text for slot in line]
    has_chinese, allowed = any(map(_is_chinese, texts)), []
    for n, slot in enumerate(line):
        before, after = "".join(texts[:n])[-1:], "".join(texts[n + 1 :])[:1]
        is_beside_code = _is_code(before) or _is_code(after)
        is_in_code = is_beside_code and not (_is_chinese(before) or _is_chinese(after))
        is_joint = is_beside_code and slot.text.isascii() and slot.text not in (NOTHING, *_MARKS)
        is_space = slot.peak is not None and not slot.text
        if not has_chinese or _is_code(slot.text) or is_in_code or is_joint or is_space:
            allowed.append({slot.text: 1.0})
        else:
            kept = (
                x for x in slot.ink if x in (NOTHING, slot.text) or x in _MARKS or _is_chinese(x)
            )
            allowed.append(normalized({x: slot.ink[x] for x in kept}))
    return allowed


def _words(beliefs: list[Rivals]) -> list[Rivals]:
    """What the model is shown in each place. A number or a Latin word lies in its first."""
    words: list[Rivals] = []
    run: int | None = None
    for belief in beliefs:
        text = likeliest(belief)
        if _is_code(text) and run is not None:
            words[run] = {likeliest(words[run]) + text: 1.0}
            words.append({})
        else:
            run = len(words) if _is_code(text) else None if text else run
            words.append(_shown(belief))
    return words


def _shown(belief: Rivals) -> Rivals:
    first, *_ = texts = sorted(belief, key=belief.__getitem__, reverse=True)[:_SHOWN_RIVALS]
    return {x: belief[x] for x in texts if first and x and belief[x] > _LEAST_SHOWN * belief[first]}


@cache
def _is_chinese(text: str) -> bool:
    return bool(text) and unicodedata.name(text, "").startswith("CJK UNIFIED")


def _is_code(text: str) -> bool:
    return text.isalnum() and not _is_chinese(text)


@cache
def _script(text: str) -> int:
    """1 if it is only traditional, -1 if it is only simplified, and else 0."""
    traditional, simplified = (bool(text.encode(own, "ignore")) for own in ("big5", "gb2312"))
    return traditional - simplified if _is_chinese(text) else 0
