"""The characters a model can output, and the normal form of the text it is trained on."""

import re
import unicodedata
from collections.abc import Iterable

BLANK = 0
_PROSE_MARKS = 0.03

# Only the full-width ASCII block: NFKC would also rewrite characters such as ①, ℃ and ㎏.
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | {0x3000: 0x20}
# Controls, zero-width and direction marks, fillers, variation selectors and tags. They come with
# pasted text and are never written. A soft hyphen shows at the end of a line.
INVISIBLE = re.compile(
    "[\0-\x08\x0e-\x1b\x7f-\x84\x86-\x9f\u034f\u061c\u115f\u1160\u180b-\u180f\u200b-\u200f"
    "\u202a-\u202e\u2060-\u206f\u3164\ufe00-\ufe0f\ufeff\uffa0\ufff9-\ufffb"
    "\U000e0000-\U000e01ef]|\xad(?=.)"
)


def normalize_text(text: str, fold_full_width: bool) -> str:
    """Composed (NFC), with nothing invisible, and single spaces but none at the ends."""
    text = unicodedata.normalize("NFC", INVISIBLE.sub("", text))
    if fold_full_width:
        text = text.translate(_FULL_WIDTH)
    return " ".join(text.split())


def fold_character(character: str) -> str:
    return character.translate(_FULL_WIDTH)


def is_cjk(character: str) -> bool:
    """Chinese and Japanese characters and their punctuation, which need no spaces around them."""
    return unicodedata.east_asian_width(character) in ("W", "F")


def join_words(words: Iterable[str]) -> str:
    """With a space between them, except beside a Chinese character."""
    text = ""
    for word in words:
        text += word if not text or any(map(is_cjk, text[-1:] + word[:1])) else f" {word}"
    return text


def without_spelling_spaces(text: str) -> str:
    """Some tools write 上 海 市. A text in which any two Chinese characters touch is left alone."""
    words = text.split()
    counts = [sum(map(is_cjk, word)) for word in words] if len(words) > 1 else []
    if sum(counts) < 2 or max(counts) > 1:
        return text
    return "".join(words) if all(len(word) == 1 for word in words) else join_words(words)


def is_prose(texts: Iterable[str]) -> bool:
    """Chinese sentences, which have a mark in about ten characters. Names and codes have few."""
    text = "".join(texts)
    marks = len(re.findall("[\u4e00-\u9fff][,，。;；?？!！]", text))
    return marks > _PROSE_MARKS * len(text)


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
