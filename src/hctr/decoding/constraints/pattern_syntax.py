"""Parsing the part of regular expressions that a finite automaton can match."""

import re
from typing import NamedTuple, NoReturn

from hctr.errors import HctrError

_DEEPEST, _LONGEST = 50, 10_000
_Ranges = tuple[tuple[str, str], ...]
_CLASSES: dict[str, _Ranges] = {
    "d": (("0", "9"),),
    "s": ((" ", " "),),
    "w": (("0", "9"), ("A", "Z"), ("a", "z"), ("_", "_"), ("\u3400", "\u9fff")),
}
_SIGNS = {"?": (0, 1), "*": (0, None), "+": (1, None)}
_COUNT = re.compile(r"\{(?=,?[0-9])([0-9]{0,9})(,?)([0-9]{0,9})\}")
_CODE = re.compile(r"u[0-9a-fA-F]{4}|x[0-9a-fA-F]{2}")


class Characters(NamedTuple):
    ranges: _Ranges
    is_negated: bool = False

    def holds(self, character: str) -> bool:
        return any(low <= character <= high for low, high in self.ranges) != self.is_negated


class Repeat(NamedTuple):
    item: "Node"
    least: int
    most: int | None


class Either(NamedTuple):
    options: list[list["Node"]]


Node = Characters | Repeat | Either


def parse(expression: str) -> Node:
    if not expression:
        raise HctrError("The pattern is empty. Give one such as [0-9]{1,8}, or leave it out.")
    parser = _Parser(expression)
    if len(expression) > _LONGEST:
        parser.refuse(_LONGEST, "it is too long. Use ranges, or a list of choices")
    node = parser.either(depth=0)
    if parser.place < len(expression):
        parser.refuse(parser.place, "this ) closes no group. For a bracket, write \\)")
    return node


class _Parser:
    def __init__(self, expression: str) -> None:
        self.text, self.place = expression, 0

    def refuse(self, place: int, problem: str) -> NoReturn:
        shown = self.text if len(self.text) < 200 else f"{self.text[:60]}…"
        raise HctrError(f"The pattern '{shown}', character {place + 1}: {problem}.")

    def _next(self, offset: int = 0) -> str:
        return self.text[self.place + offset : self.place + offset + 1]

    def _takes(self, text: str) -> bool:
        self.place += len(text) * (found := self.text.startswith(text, self.place))
        return found

    def either(self, depth: int) -> Node:
        options: list[list[Node]] = [[]]
        while self._next() not in ("", ")"):
            if self._takes("|"):
                options.append([])
            elif not depth and self._next() == "$" and self._next(1) in ("", "|"):
                self.place += 1
            elif depth or options[-1] or not self._takes("^"):
                options[-1].append(self._repeated(self._item(depth)))
        return Either(options)

    def _repeated(self, item: Node) -> Node:
        if (sign := self._next()) in _SIGNS:
            least, most = _SIGNS[sign]
            self.place += 1
        elif count := _COUNT.match(self.text, self.place):
            least = int(count[1] or 0)
            most = (int(count[3]) if count[3] else None) if count[2] else least
            if most is not None and most < least:
                self.refuse(self.place, "these counts are the wrong way round. Swap them")
            self.place = count.end()
        else:
            return item
        self._takes("?")  # a lazy repeat matches the same whole texts
        return Repeat(item, least, most)

    def _item(self, depth: int) -> Node:
        start, sign = self.place, self._next()
        if self._takes("("):
            if not self._takes("?:") and self._next() == "?":
                self.refuse(start, "look-arounds, flags and names are not supported. Use (…)")
            if depth == _DEEPEST:
                self.refuse(start, f"groups may nest {_DEEPEST} deep. Use fewer")
            node = self.either(depth + 1)
            if not self._takes(")"):
                self.refuse(start, "this group is never closed. Add ), or write \\(")
            return node
        if self._takes("["):
            return self._set(start)
        if self._takes("."):
            return Characters((), is_negated=True)
        if sign in "^$":
            self.refuse(start, f"the whole text must match anyway. Drop {sign}, or write \\{sign}")
        if sign in "?*+{":
            self.refuse(start, f"{sign} repeats nothing here. Write as in a{{1,8}}, or \\{sign}")
        if sign == "\\" and self._next(1) in ("D", "S", "W"):
            self.place += 2
            return Characters(_CLASSES[self._next(-1).lower()], is_negated=True)
        return Characters(self._member())

    def _set(self, start: int) -> Characters:
        is_negated, ranges = self._takes("^"), list[tuple[str, str]]()
        while not (ranges and self._takes("]")):
            if not self._next():
                self.refuse(start, "this [ is never closed. Add ], or write \\[")
            if self.text.startswith("[:", place := self.place):
                self.refuse(place, "POSIX classes are not supported. Use a range, such as 0-9")
            own = self._member()
            if self._next(1) not in ("", "]") and self._takes("-"):
                ends = [end for pair in (*own, *self._member()) for end in pair]
                if ends != [ends[0]] * 2 + [ends[-1]] * 2 or ends[0] > ends[-1]:
                    self.refuse(place, "this is no rising range. For a dash, write \\-")
                own = ((ends[0], ends[-1]),)
            ranges += own
        return Characters(tuple(ranges), is_negated)

    def _member(self) -> _Ranges:
        """A character, or a class such as \\d."""
        start, is_escaped = self.place, self._takes("\\")
        if is_escaped and (code := _CODE.match(self.text, self.place)):
            self.place, character = code.end(), chr(int(code[0][1:], 16))
            return ((character, character),)
        character = self._next()
        self.place += 1
        if is_escaped and character in _CLASSES:
            return _CLASSES[character]
        if is_escaped and (not character or (character.isascii() and character.isalnum())):
            self.refuse(
                start,
                f"\\{character} is not supported here. Use \\d, \\w, \\s, or a range such as "
                "[\\u4e00-\\u9fff]",
            )
        return ((character, character),)
