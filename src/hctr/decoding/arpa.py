"""ARPA files, as KenLM and SRILM write them, whose words are single characters."""

import math
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from hctr.decoding.ngram import NEVER, SPECIAL_TOKENS, UNKNOWN, NgramModel, Order
from hctr.errors import DataError

_SPACE = "<space>"
_HIGHEST_ORDER = 12
_ROWS_AT_ONCE = 100_000

_Entry = tuple[int, list[str], float, float]
"""The line's number, the words, the probability and the back-off."""


def write_arpa(model: NgramModel, path: Path) -> None:
    spelt = [*SPECIAL_TOKENS, *(_SPACE if c == " " else c for c in model.characters)]
    words = np.array(spelt, object)
    with path.open("w", encoding="utf-8", newline="\n") as file:
        file.write("\\data\\\n")
        file.writelines(f"ngram {n}={len(own.keys)}\n" for n, own in enumerate(model.orders, 1))
        for length, order in enumerate(model.orders, start=1):
            file.write(f"\n\\{length}-grams:\n")
            row = "%.7g\t" + " ".join(["%s"] * length) + "\t%.7g" * (length < len(model.orders))
            for start in range(0, len(order.keys), _ROWS_AT_ONCE):
                part = slice(start, start + _ROWS_AT_ONCE)
                columns = [order.probabilities[part].tolist()]
                columns += [words[own].tolist() for own in _tokens(model, length, part)]
                columns += [order.backoffs[part].tolist()] * (length < len(model.orders))
                file.write("".join(map(f"{row}\n".__mod__, zip(*columns, strict=True))))
        file.write("\n\\end\\\n")


def _tokens(model: NgramModel, length: int, part: slice) -> list[np.ndarray]:
    """A column for each place in these n-grams."""
    rows: slice | np.ndarray = part
    columns = []
    for order in reversed(model.orders[:length]):
        rows, tokens = np.divmod(order.keys[rows], model.vocabulary)
        columns.append(tokens)
    return columns[::-1]


def read_arpa(text: str, name: str) -> NgramModel:
    sections = list(_sections(text, name))
    if not (sections and sections[0]):
        raise DataError(f"{name} has no \\1-grams: section, so it is no ARPA file. Give one.")
    words = {word: number for number, (word,), _, _ in sections[0] if word not in SPECIAL_TOKENS}
    for word, number in words.items():
        if len(word) > 1 and word != _SPACE:
            raise DataError(
                f"{name}, line {number}: '{word}' is more than one character. Build the model "
                f"from text with a space between characters, and {_SPACE} for a real one."
            )
    tokens = {word: token for token, word in enumerate([*SPECIAL_TOKENS, *words])}
    size, orders = len(tokens), []
    sections[0] = [(0, [word], NEVER, 0.0) for word in SPECIAL_TOKENS] + sections[0]
    rows: dict[tuple[str, ...], int] = {(): 0}
    for section in sections:
        entries = {}
        for number, gram, *figures in section:
            if tuple(gram[:-1]) not in rows or gram[-1] not in tokens:
                raise DataError(
                    f"{name}, line {number}: the shorter n-grams that this one is made of are not "
                    "listed. Write the model again."
                )
            entries[rows[tuple(gram[:-1])] * size + tokens[gram[-1]]] = gram, figures
        keys = sorted(entries)
        rows = {tuple(entries[key][0]): row for row, key in enumerate(keys)}
        columns = np.array([entries[key][1] for key in keys], np.float32).reshape(-1, 2).T.copy()
        orders.append(Order(np.array(keys, np.int64), *columns))
    unigrams = orders[0].probabilities
    if unigrams[UNKNOWN] <= NEVER and words:  # a closed vocabulary would forbid other characters
        unigrams[UNKNOWN] = unigrams[len(SPECIAL_TOKENS) :].min()
    return NgramModel("".join(" " if word == _SPACE else word for word in words), orders)


def _sections(text: str, name: str) -> Iterator[list[_Entry]]:
    length, entries = 0, list[_Entry]()
    for number, line in enumerate(re.finditer("(.*)\n?", text), start=1):
        fields = re.findall(r"[^ \t]+", line[1])
        if fields in (["\\end\\"], [f"\\{length + 1}-grams:"]) and length <= _HIGHEST_ORDER:
            yield from [entries] if length else []
            if fields == ["\\end\\"]:
                return
            length, entries = length + 1, []
        elif length and fields:
            try:
                probability, backoff = map(float, [fields[0], *(fields[length + 1 :] or "0")])
                if len(fields) <= length or math.isnan(probability) or not abs(backoff) < 100:
                    raise ValueError
            except ValueError:
                raise DataError(
                    f"{name}, line {number}: expected a log probability, {length} words and "
                    "perhaps a back-off. Write the model again."
                ) from None
            probability = min(max(probability, NEVER), 0)
            entries.append((number, fields[1 : length + 1], probability, backoff))
    if length:
        raise DataError(f"{name} stops before \\end\\, so it is cut short. Copy it again.")
