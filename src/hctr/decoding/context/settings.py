"""How much context counts, and how much work it may take."""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class ContextSettings:
    weight: float = 0.65
    """Of the context against the ink. The evaluate stage tunes it."""
    prior_share: float = 0.8
    """Of a character's commonness that is taken out, since the recogniser has counted it."""
    gain_of_nothing: float = -0.6
    """A mask is always filled, so an empty place gets this, as does a character unknown to BERT."""
    least_language: float = -3.0
    """The log odds of language against random characters, under which a line is left alone."""
    least_doubt: float = 0.03
    """Ink whose rivals have less than this together is clear, and wins."""
    neat_doubt: float = 3e-4
    """A line whose median character has less doubt than this is neatly written."""
    least_doubt_if_neat: float = 0.4
    """There, slight doubt is the recogniser's surprise at a writer's mistake, which must stay."""
    spacing: int = 3
    """Between the masks of one pass, so that each sees the rest of its word."""
    reach: int = 8
    """The characters seen to each side of a mask. A pass costs as much as it is long."""
    rounds: int = 3
    """The most passes over a text. The least doubtful places may find no room in them."""

    def for_pages(self) -> "ContextSettings":
        """Finding a page's lines takes so long that more context costs little."""
        return replace(self, reach=10, rounds=5)
