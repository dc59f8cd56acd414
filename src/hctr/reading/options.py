"""What a user can choose about reading: in a command, in Python and in a request alike."""

from dataclasses import dataclass
from typing import get_args

from hctr.errors import HctrError, suggest
from hctr.records import Finder


@dataclass(frozen=True)
class ReadingOptions:
    device: str = "auto"
    finder: Finder = "auto"
    language_model: bool = True
    context: bool = False
    context_model: str | None = None
    """A folder, or a name on Hugging Face. By default the bundle's, or else hctr's."""

    def __post_init__(self) -> None:
        if (finder := self.finder) not in get_args(Finder):
            raise HctrError(f"Unknown finder '{finder}'. {suggest(finder, get_args(Finder))}")
