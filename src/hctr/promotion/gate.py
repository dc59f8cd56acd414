"""Whether a challenger's errors, beside the champion's on the same lines, earn it the alias."""

from enum import Enum, auto

import numpy as np
from numpy.typing import NDArray

from hctr.evaluation.comparison import FEWEST_ROWS, paired_difference
from hctr.settings.params import PromoteSettings

Edits = NDArray[np.int64]
"""A row of edits and characters for each line or page."""
ROUNDING = 1e-12


class Outcome(Enum):
    WINS = auto()
    WAITS = auto()
    """It is ahead, but not so that it can be trusted."""
    LOSES = auto()


def cer_of(edits: Edits) -> float:
    return float(edits[:, 0].sum() / max(1, edits[:, 1].sum()))


def judge(
    settings: PromoteSettings, gain: float, ours: Edits, theirs: Edits, rival: str
) -> tuple[Outcome, str]:
    """`gain` is the champion's CER less the challenger's. Also returns the words for it."""
    margin = f"the margin of {100 * settings.margin:g} points"
    if gain <= 0 or gain < settings.margin - ROUNDING:
        waits = gain > 0 and settings.require_interval
        return Outcome.WAITS if waits else Outcome.LOSES, f"does not beat {rival} by {margin}"
    if not settings.require_interval:
        return Outcome.WINS, f"beats {rival} by at least {margin}"
    paired = paired_difference(ours, theirs)
    if len(ours) < FEWEST_ROWS:
        return Outcome.WAITS, f"is ahead of {rival}, but an interval needs {FEWEST_ROWS} of them"
    if paired["high"] >= 0:
        return Outcome.WAITS, f"is ahead of {rival}, but within the noise: {_in_words(paired)}"
    return Outcome.WINS, f"beats {rival} by at least {margin}: {_in_words(paired)}"


def falls_behind(settings: PromoteSettings, ours: Edits, theirs: Edits) -> str | None:
    """By how much, if it does so on a guard set."""
    paired = paired_difference(ours, theirs)
    is_beyond_noise = paired["low"] > 0 or not settings.require_interval
    is_behind = paired["difference"] > settings.margin + ROUNDING and is_beyond_noise
    return f"{cer_of(ours):.2%} against {cer_of(theirs):.2%}" if is_behind else None


def _in_words(paired: dict[str, float]) -> str:
    low, high = 100 * paired["low"], 100 * paired["high"]
    return f"the 95% interval of the difference is {low:+.2f} to {high:+.2f} points"
