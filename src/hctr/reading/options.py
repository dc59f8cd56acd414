"""What a user can choose about reading: in a command, in Python and in a request alike."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import get_args

from hctr.errors import HctrError, suggest
from hctr.records import Check, Finder

_MOST_ALTERNATIVES = 100


@dataclass(frozen=True)
class ReadingOptions:
    device: str = "auto"
    finder: Finder = "auto"
    language_model: bool = True
    context: bool = False
    context_model: str | None = None
    """A folder, or a name on Hugging Face. By default the bundle's, or else hctr's."""
    pattern: str | None = None
    choices: Path | Sequence[str] | None = None
    """A file with an entry on each line, or the entries."""
    check: Check | None = None
    alternatives: int = 0
    max_error: float | None = None
    """The share of the accepted lines that may be wrong."""

    def __post_init__(self) -> None:
        if (finder := self.finder) not in get_args(Finder):
            raise HctrError(f"Unknown finder '{finder}'. {suggest(finder, get_args(Finder))}")
        if not 0 <= self.alternatives <= _MOST_ALTERNATIVES:
            raise HctrError(
                f"Ask for 1 to {_MOST_ALTERNATIVES} alternatives, not {self.alternatives}."
            )
        if self.max_error is not None and not 0 < self.max_error < 1:
            raise HctrError(
                f"The maximum error is {self.max_error:g}. Give a share between 0 and 1, such as "
                "0.02 for 2%."
            )
