"""Drawing isolated characters by class and by writer, among millions."""

import numpy as np

from hctr.data.tables import Table
from hctr.records import Gray
from hctr.synthesis.kinds import Kind, kind_of


class GlyphBank:
    def __init__(self, table: Table) -> None:
        self._table = table
        self.characters, self._classes = table.categories("text")
        self.writers, writers = table.categories("writer")
        self._class_of = {character: i for i, character in enumerate(self.characters)}
        # Sorted by class and then writer, the samples of either are one range.
        keys = self._classes.astype(np.int64) * len(self.writers) + writers
        self._order = np.argsort(keys, kind="stable")
        self._keys = keys[self._order]
        self._wrote = np.zeros((len(self.writers), len(self.characters)), bool)
        self._wrote[writers, self._classes] = True
        kinds = [kind_of(character) for character in self.characters]
        self._is_kind = {kind: np.array([k is kind for k in kinds], bool) for kind in Kind}

    def __contains__(self, character: str) -> bool:
        return character in self._class_of

    def random_characters(
        self, kind: Kind, count: int, writer: int | None, rng: np.random.Generator
    ) -> list[str]:
        """Every class is equally likely. Empty if there is no glyph of that kind."""
        allowed = self._is_kind[kind]
        classes = np.flatnonzero(allowed if writer is None else allowed & self._wrote[writer])
        return [self.characters[i] for i in rng.choice(classes, count)] if len(classes) else []

    def writer_for(self, text: str, rng: np.random.Generator) -> int:
        """One of the writers who wrote the most of these characters."""
        written = self._wrote[:, [self._class_of[character] for character in text]].sum(axis=1)
        return int(rng.choice(np.flatnonzero(written == written.max())))

    def has(self, character: str, writer: int) -> bool:
        return bool(self._wrote[writer, self._class_of[character]])

    def draw(self, character: str, writer: int | None, rng: np.random.Generator) -> Gray:
        key, span = self._class_of[character] * len(self.writers), len(self.writers)
        if writer is not None:
            key, span = key + writer, 1
        first, last = self._keys.searchsorted((key, key + span))
        return self._table.image(int(self._order[first + int(rng.random() * (last - first))]))
