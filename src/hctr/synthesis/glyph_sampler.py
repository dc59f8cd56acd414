"""Drawing isolated characters by class and by writer, among millions."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from hctr.data.tables import Table
from hctr.records import Gray
from hctr.synthesis.character_kinds import Kind, kind_of


class GlyphBank:
    def __init__(self, tables: Sequence[Table]) -> None:
        self._tables = tables
        self.characters, self._classes = _categories(tables, "text")
        self.writers, writers = _categories(tables, "writer")
        self._class_of = {character: i for i, character in enumerate(self.characters)}
        # Sorted by class and then writer, the samples of either are one range.
        keys = self._classes.astype(np.int64) * len(self.writers) + writers
        self._order = np.argsort(keys, kind="stable")
        self._keys = keys[self._order]
        self._class_starts = [0, *np.bincount(self._classes).cumsum().tolist()]
        self._wrote = np.zeros((len(self.writers), len(self.characters)), bool)
        self._wrote[writers, self._classes] = True
        kinds = [kind_of(character) for character in self.characters]
        self._of_kind = {kind: np.flatnonzero([k is kind for k in kinds]) for kind in Kind}

    def __contains__(self, character: str) -> bool:
        return character in self._class_of

    def random_characters(
        self, kind: Kind, count: int, writer: int | None, rng: np.random.Generator
    ) -> list[str]:
        """Every class is equally likely. Empty if there is no glyph of that kind."""
        classes = self._of_kind[kind]
        classes = classes if writer is None else classes[self._wrote[writer, classes]]
        if not (count and len(classes)):
            return []
        return [self.characters[i] for i in classes[rng.integers(len(classes), size=count)]]

    def writer_for(self, text: str, rng: np.random.Generator) -> int:
        """One of the writers who wrote the most of these characters."""
        written = self._wrote[:, [self._class_of[character] for character in text]].sum(axis=1)
        return int(rng.choice(np.flatnonzero(written == written.max())))

    def has(self, character: str, writer: int) -> bool:
        return bool(self._wrote[writer, self._class_of[character]])

    def draw(self, character: str, writer: int | None, rng: np.random.Generator) -> Gray:
        own = self._class_of[character]
        first, last = self._class_starts[own : own + 2]
        if writer is not None:
            key = own * len(self.writers) + writer
            first, last = self._keys.searchsorted((key, key + 1))
        row = int(self._order[first + int(rng.random() * (last - first))])
        for table in self._tables:
            if row < len(table):
                break
            row -= len(table)
        return table.image(row)


def _categories(tables: Sequence[Table], column: str) -> tuple[list[str], NDArray[np.int32]]:
    known: dict[str, int] = {}
    indices = []
    for values, own in (table.categories(column) for table in tables):
        indices.append(np.array([known.setdefault(x, len(known)) for x in values], np.int32)[own])
    return list(known), np.concatenate(indices)
