"""How often the gate moves the alias, on simulated validation lines.

python -m benchmarks.gate
"""

import numpy as np

from benchmarks.common import print_markdown
from hctr.promotion.gate import Outcome, cer_of, judge
from hctr.settings.params import PromoteSettings

LINES, PROMOTIONS = 300, 300


def share_promoted(settings: PromoteSettings, cer: float, ratio: float, promotions: int) -> float:
    """The challenger makes `ratio` times the champion's errors.

    Lines differ in length and in difficulty. Beyond that the two err independently, which is the
    noisiest case: real models share many of their errors.
    """
    rng, wins = np.random.default_rng(0), 0
    for _ in range(promotions):
        lengths, difficulty = rng.integers(4, 21, LINES), rng.gamma(0.5, 2, LINES)
        theirs, ours = (
            np.column_stack([rng.binomial(lengths, (own * difficulty).clip(0, 1)), lengths])
            for own in (cer, ratio * cer)
        )
        gain = cer_of(theirs) - cer_of(ours)
        wins += judge(settings, gain, ours, theirs, "")[0] is Outcome.WINS
    return wins / promotions


def main() -> None:
    gates = [PromoteSettings(require_interval=own) for own in (False, True)]
    print_markdown(
        ("Champion's CER", "Challenger", "Wins by the margin alone", "With the interval"),
        (
            (
                f"{cer:.0%}",
                name,
                *(f"{share_promoted(x, cer, ratio, PROMOTIONS):.0%}" for x in gates),
            )
            for cer in (0.01, 0.02, 0.04)
            for name, ratio in (("As good", 1), ("Half the errors", 0.5))
        ),
    )


if __name__ == "__main__":
    main()
