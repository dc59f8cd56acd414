"""The characters a model can output, and the normal form of the text it is trained on."""

import unicodedata
from collections.abc import Iterable

BLANK = 0

# Only the full-width ASCII block: NFKC would also rewrite characters such as ①, ℃ and ㎏.
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | {0x3000: 0x20}


def normalize_text(text: str, fold_full_width: bool) -> str:
    """Composed (NFC), with single spaces and none at the ends."""
    text = unicodedata.normalize("NFC", text)
    if fold_full_width:
        text = text.translate(_FULL_WIDTH)
    return " ".join(text.split())


def fold_character(character: str) -> str:
    return character.translate(_FULL_WIDTH)


def is_cjk(character: str) -> bool:
    """Chinese and Japanese characters and their punctuation, which need no spaces around them."""
    return unicodedata.east_asian_width(character) in ("W", "F")


class Alphabet:
    """Maps characters to class numbers. The CTC blank is class 0, so appending moves no class."""

    def __init__(self, characters: Iterable[str]) -> None:
        self.characters = "".join(characters)
        self._classes = {character: i for i, character in enumerate(self.characters, start=1)}

    @property
    def classes(self) -> int:
        """The number of network outputs, blank included."""
        return len(self.characters) + 1

    def __contains__(self, character: str) -> bool:
        return character in self._classes

    def encode(self, text: str) -> list[int]:
        return [self._classes[character] for character in text]

    def decode(self, labels: Iterable[int]) -> str:
        return "".join(self.characters[label - 1] for label in labels)
