"""A list of choices as a trie that is never built: a node is a run of the sorted entries."""

import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from hctr.alphabet import INVISIBLE
from hctr.errors import DataError
from hctr.storage.text_encodings import decode_text

_REMEMBERED_BRANCHES = 200_000
_END = "\n"  # which sorts before every character of an entry
_QUOTED = re.compile(r'^"((?:[^"\n]|"")*)"[ \t]*$', re.MULTILINE)

_Node = tuple[int, int, int]
"""The first entry and the one after the last, and how many characters they share."""


class Choices:
    def __init__(self, text: str, name: str) -> None:
        """`text` has an entry on each line."""
        entries = _entries(text, name)
        if not entries:
            raise DataError(f"{name} has no entries. Give at least one.")
        entries.sort()
        self.start: _Node = 0, len(entries), 0
        text = _END.join([*entries, ""])
        del entries
        codes = np.frombuffer(text.encode("utf-32-le", "surrogatepass"), np.uint32)
        self._codes = codes.astype(np.min_scalar_type(codes.max()))
        self._starts = np.append(0, np.flatnonzero(self._codes == ord(_END))[:-1] + 1)
        self._is_used = np.zeros(0x110000, bool)
        self._is_used[self._codes] = True
        self._branches, self._remembered = dict[_Node, dict[str, _Node]](), 0

    @classmethod
    def read(cls, path: Path) -> "Choices":
        try:
            content = path.read_bytes()
        except OSError as error:
            raise DataError(
                f"{path}: {error.strerror}. Give a text file with a choice on each line."
            ) from None
        if content.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
            raise DataError(f"{path} is a workbook or an archive. Save the choices as plain text.")
        return cls(decode_text(content, str(path)), str(path))

    @classmethod
    def of(cls, entries: Sequence[str]) -> "Choices":
        for number, entry in enumerate(entries, start=1):
            if not isinstance(entry, str) or _END in entry:
                raise DataError(f"Choice {number}, {entry!r}, is not one line of text. Quote it.")
        return cls(_END.join(entries), "The list of choices")

    def has(self, character: str) -> bool:
        return bool(self._is_used[ord(character)])

    def advance(self, state: _Node, character: str) -> _Node | None:
        return self.branches(state).get(character)

    def branches(self, state: _Node) -> dict[str, _Node]:
        if (found := self._branches.get(state)) is not None:
            return found
        first, end, depth = state
        if end - first == 1:
            found = {chr(self._codes[self._starts[first] + depth]): (first, end, depth + 1)}
        else:
            codes = self._codes[self._starts[first:end] + depth]
            edges = np.append(0, np.flatnonzero(codes[1:] != codes[:-1]) + 1)
            rows = (edges + first).tolist()
            runs = zip(codes[edges].tolist(), rows, [*rows[1:], end], strict=True)
            found = {chr(code): (low, high, depth + 1) for code, low, high in runs}
        found.pop(_END, None)
        if self._remembered > _REMEMBERED_BRANCHES:
            self._branches, self._remembered = {}, 0
        self._remembered += 1 + len(found)
        self._branches[state] = found
        return found

    def is_final(self, state: _Node) -> bool:
        return bool(self._codes[self._starts[state[0]] + state[2]] == ord(_END))


def _entries(text: str, name: str) -> list[str]:
    """In the normal form of labels, without empty lines."""
    if "\t" in text and (columns := re.search(r"\S[ \t]*\t[ \t]*\S", text)):
        line = text.count(_END, 0, columns.start()) + 1
        raise DataError(f"{name}, line {line}: a tab parts two columns. Keep only the choices.")
    text = unicodedata.normalize("NFC", INVISIBLE.sub("", text))
    if '"' in text:  # a spreadsheet quotes a cell that holds a comma or a quotation mark
        text = _QUOTED.sub(lambda cell: cell[1].replace('""', '"'), text)
    return [entry for line in text.split(_END) if (entry := " ".join(line.split()))]
