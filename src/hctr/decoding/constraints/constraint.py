"""A constraint, and opening one from what a user gave."""

import os
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

from hctr.decoding.constraints.checks import CHECKS, TextCheck
from hctr.decoding.constraints.choices import Choices
from hctr.decoding.constraints.pattern import Pattern
from hctr.errors import HctrError, suggest
from hctr.records import Check


class Automaton(Protocol):
    """Deterministic. It takes a text character by character."""

    @property
    def start(self) -> Hashable: ...

    def has(self, character: str) -> bool:
        """Whether any of its texts may hold it."""

    def advance(self, state: Any, character: str) -> Hashable | None: ...

    def branches(self, state: Any) -> Mapping[str, Hashable] | None:
        """Every character that may follow, with its state, if they can be listed."""

    def is_final(self, state: Any) -> bool: ...


@dataclass(frozen=True)
class Constraint:
    automaton: Automaton
    flag: str
    """For writing that the automaton does not take."""
    check: TextCheck | None = None

    def allows(self, text: str) -> bool:
        state = self.automaton.start
        for character in text:
            if (state := self.automaton.advance(state, character)) is None:
                return False
        return self.automaton.is_final(state) and (not self.check or self.check.passes(text))


def open_constraint(
    pattern: str | None = None,
    choices: Path | Sequence[str] | None = None,
    check: Check | None = None,
    place: str = "",
) -> Constraint | None:
    """`choices` is a file with an entry on each line, or the entries. Errors name `place`."""
    try:
        if check is not None and check not in CHECKS:
            raise HctrError(f"Unknown check '{check}'. {suggest(str(check), CHECKS)}")
        if pattern is not None and choices is not None:
            raise HctrError("Give a pattern or choices, not both.")
        own = CHECKS[check] if check else None
        if isinstance(choices, str | os.PathLike):
            return Constraint(Choices.read(Path(choices)), "fits no choice", own)
        if choices is not None:
            return Constraint(Choices.of(choices), "fits no choice", own)
        if pattern is not None:
            return Constraint(Pattern(pattern), "does not fit the pattern", own)
        return own and Constraint(Pattern(own.pattern), own.flag, own)
    except HctrError as error:
        raise type(error)(f"{place}: {error}" if place else str(error)) from None
