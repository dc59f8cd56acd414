"""The kinds of character that can take each other's place in a line."""

import unicodedata
from enum import Enum
from functools import cache


class Kind(Enum):
    """The value is the usual width, with a Chinese character as 1."""

    WIDE = 1.0
    NARROW = 0.6
    MARK = 0.4


@cache
def kind_of(character: str) -> Kind:
    if unicodedata.category(character)[0] in "PZ":
        return Kind.MARK
    return Kind.NARROW if ord(character) < 0x1100 else Kind.WIDE
