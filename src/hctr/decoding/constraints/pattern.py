"""Regular expressions as Glushkov automata, which never backtrack.

Each character of the expression, with its repeats written out, is a position. A state is the set of
positions that the text may have reached, as the bits of a number.
"""

from typing import NamedTuple

from hctr.decoding.constraints.pattern_syntax import Characters, Either, Node, Repeat, parse
from hctr.errors import HctrError

_MOST_PARTS, _REMEMBERED_STATES = 3000, 20_000


class _Part(NamedTuple):
    first: int = 0
    last: int = 0
    may_be_empty: bool = True


class Pattern:
    """It must match the whole text."""

    start = 1

    def __init__(self, expression: str) -> None:
        self._expression, self._parts = expression, 0
        self._follows, self._positions = [0], dict[Characters, int]()
        whole = self._joined(_Part(0, self.start, False), self._built(parse(expression)))
        self._final = whole.last
        self._matching, self._after = dict[str, int](), dict[int, int]()

    def _built(self, node: Node) -> _Part:
        self._parts += 1
        if self._parts > _MOST_PARTS:
            raise HctrError(
                f"The pattern '{self._expression[:60]}' has over {_MOST_PARTS:,} parts with its "
                "repeats written out. Use smaller counts, + or *, or a list of choices."
            )
        if isinstance(node, Characters):
            position = 1 << len(self._follows)
            self._follows.append(0)
            self._positions[node] = self._positions.get(node, 0) | position
            return _Part(position, position, False)
        if isinstance(node, Repeat):
            return self._repeated(node)
        first, last, may_be_empty = 0, 0, False
        for option in node.options if isinstance(node, Either) else ():
            part = _Part()
            for own in option:
                part = self._joined(part, self._built(own))
            first, last = first | part.first, last | part.last
            may_be_empty |= part.may_be_empty
        return _Part(first, last, may_be_empty)

    def _repeated(self, node: Repeat) -> _Part:
        whole = _Part()
        for count in range(max(node.least, 1) if node.most is None else node.most):
            part = self._built(node.item)
            if node.most is None and count + 1 >= node.least:
                self._link(part.last, part.first)
            if count >= node.least:
                part = part._replace(may_be_empty=True)
            whole = self._joined(whole, part)
        return whole

    def _joined(self, left: _Part, right: _Part) -> _Part:
        self._link(left.last, right.first)
        return _Part(
            left.first | right.first * left.may_be_empty,
            right.last | left.last * right.may_be_empty,
            left.may_be_empty and right.may_be_empty,
        )

    def _link(self, sources: int, targets: int) -> None:
        for position in _members(sources):
            self._follows[position] |= targets

    def _positions_of(self, character: str) -> int:
        if (found := self._matching.get(character)) is None:
            found = sum(own for kind, own in self._positions.items() if kind.holds(character))
            self._matching[character] = found
        return found

    def has(self, character: str) -> bool:
        return bool(self._positions_of(character))

    def advance(self, state: int, character: str) -> int | None:
        if (after := self._after.get(state)) is None:
            if len(self._after) > _REMEMBERED_STATES:
                self._after.clear()
            after = 0
            for position in _members(state):
                after |= self._follows[position]
            self._after[state] = after
        return after & self._positions_of(character) or None

    def branches(self, state: int) -> None:
        return None

    def is_final(self, state: int) -> bool:
        return bool(state & self._final)


def _members(positions: int) -> list[int]:
    return [place for place, bit in enumerate(reversed(f"{positions:b}")) if bit == "1"]
