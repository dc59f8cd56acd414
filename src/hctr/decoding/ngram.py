"""A back-off character n-gram model, held as sorted arrays."""

import json
from bisect import bisect_left
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import safetensors.numpy
from numpy.typing import NDArray
from safetensors import SafetensorError, safe_open

from hctr.errors import HctrError

SPECIAL_TOKENS = ("<unk>", "<s>", "</s>")
UNKNOWN, START, END = range(3)
NEVER = -99.0
_VERSION = 1

State = tuple[int, ...]
"""The rows of the last token, the last two tokens and so on in their orders; -1 if unseen."""


class Order(NamedTuple):
    """The n-grams of one length. Figures are logarithms to base 10."""

    keys: NDArray[np.int64]
    """Sorted: the row of all but the last token in the order below × vocabulary + that token."""
    probabilities: NDArray[np.float32]
    backoffs: NDArray[np.float32]


class NgramModel:
    def __init__(self, characters: str, orders: Sequence[Order]) -> None:
        self.characters, self.orders = characters, orders
        self.vocabulary = len(SPECIAL_TOKENS) + len(characters)
        self._tokens = {c: i for i, c in enumerate(characters, start=len(SPECIAL_TOKENS))}
        # Indexing a memoryview gives plain numbers, several times faster than numpy does.
        self._keys, self._probabilities, self._backoffs = (
            [array.data for array in column] for column in zip(*orders, strict=True)
        )
        self.start: State = (START,)[: len(orders) - 1]

    def __reduce__(self) -> tuple[type, tuple[str, Sequence[Order]]]:
        return NgramModel, (self.characters, self.orders)

    def token(self, character: str) -> int:
        return self._tokens.get(character, UNKNOWN)

    def advance(self, state: State, token: int) -> tuple[float, State]:
        """log10 of the token's probability, and the state after it."""
        score, rows = self._probabilities[0][token], [token]
        for order, context in enumerate(state, start=1):
            keys, key = self._keys[order], context * self.vocabulary + token
            row = bisect_left(keys, key) if context >= 0 else len(keys)
            if row < len(keys) and keys[row] == key:
                score = self._probabilities[order][row]
                rows.append(row)
            else:
                score += self._backoffs[order - 1][context] if context >= 0 else 0
                rows.append(-1)
        del rows[len(self.orders) - 1 :]
        while rows and rows[-1] < 0:
            rows.pop()
        return score, tuple(rows)

    def score(self, text: str) -> float:
        """log10 of the probability of a whole line, its end included."""
        total, state = 0.0, self.start
        for token in (*map(self.token, text), END):
            score, state = self.advance(state, token)
            total += score
        return total

    def save(self, path: Path) -> None:
        arrays = {
            f"{length}/{name}": array
            for length, order in enumerate(self.orders, start=1)
            for name, array in order._asdict().items()
        }
        facts = json.dumps({"version": _VERSION, "characters": self.characters})
        path.write_bytes(safetensors.numpy.save(arrays, {"hctr": facts}))

    @classmethod
    def load(cls, path: Path) -> "NgramModel":
        try:
            with safe_open(path, "numpy") as file:
                facts = json.loads(file.metadata()["hctr"])
                if facts["version"] != _VERSION:
                    raise HctrError(f"{path} was written by a newer hctr. Upgrade to read it.")
                lengths = range(1, len(file.keys()) // len(Order._fields) + 1)
                orders = [
                    Order(*(file.get_tensor(f"{n}/{x}") for x in Order._fields)) for n in lengths
                ]
            return cls(facts["characters"], orders)
        except (OSError, SafetensorError, KeyError, TypeError, ValueError) as error:
            raise HctrError(f"{path} is missing or damaged ({error}). Copy it again.") from None
