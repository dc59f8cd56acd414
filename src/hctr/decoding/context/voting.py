"""Voting among readings of one line at other widths or levelled, each with errors of its own."""

from collections.abc import Sequence

from hctr.decoding.context.slots import NOTHING, Slot

_FARTHEST = 2.5  # frames of the first reading, or about a character
_EMPTY = {NOTHING: 1.0}


def vote(first: Sequence[Slot], others: Sequence[tuple[Sequence[Slot], float]]) -> list[Slot]:
    """Each of `others` comes with the length of its frames in those of `first`."""
    merged = list(first)
    for count, (other, scale) in enumerate(others, start=2):
        moved = [Slot(round((own.frame + 0.5) * scale - 0.5), own.ink) for own in other]
        merged = [_mean(a, b, 1 / count) for a, b in _aligned(merged, moved)]
    return merged


def _mean(first: Slot | None, second: Slot | None, share: float) -> Slot:
    slot = first or second
    assert slot
    a, b = (own.ink if own else _EMPTY for own in (first, second))
    return slot._replace(ink={x: (1 - share) * a.get(x, 0) + share * b.get(x, 0) for x in a | b})


def _likeness(first: Slot, second: Slot) -> float:
    """Mostly their shared rivals. Two characters in one place are one, even without any."""
    nearness = 1 - abs(first.frame - second.frame) / (_FARTHEST + 1)
    shared = sum((own * second.ink.get(x, 0)) ** 0.5 for x, own in first.ink.items() if x)
    return float(shared + nearness * (1 - first.ink[NOTHING]) * (1 - second.ink[NOTHING]))


def _aligned(first: list[Slot], second: list[Slot]) -> list[tuple[Slot | None, Slot | None]]:
    """The pairing in order with the most likeness."""
    totals = [[0.0] * (len(second) + 1) for _ in range(len(first) + 1)]
    for i, a in enumerate(first):
        for j, b in enumerate(second):
            paired = totals[i][j] + _likeness(a, b) if abs(a.frame - b.frame) < _FARTHEST else 0
            totals[i + 1][j + 1] = max(paired, totals[i][j + 1], totals[i + 1][j])
    pairs: list[tuple[Slot | None, Slot | None]] = []
    i, j = len(first), len(second)
    while i or j:
        spares_first = i > 0 and totals[i][j] == totals[i - 1][j]
        spares_second = j > 0 and totals[i][j] == totals[i][j - 1]
        if spares_first and not (spares_second and second[j - 1].frame > first[i - 1].frame):
            pairs.append((first[i := i - 1], None))
        elif spares_second:
            pairs.append((None, second[j := j - 1]))
        else:
            pairs.append((first[i := i - 1], second[j := j - 1]))
    return pairs[::-1]
