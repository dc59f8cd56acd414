"""One source's results in an output folder: which are done, and which may be replaced."""

import hashlib
import logging
from dataclasses import replace
from enum import Enum, auto

from hctr.archive.folder import OutputFolder, Recipe
from hctr.archive.names import Claim, folded, hashed
from hctr.archive.record import PageNote, Record, Written, load, store
from hctr.archive.sources import Source

log = logging.getLogger(__name__)


class State(Enum):
    ABSENT = auto()
    CURRENT = auto()
    STALE = auto()
    """As hctr wrote it, but from an earlier source, another model or other options."""
    CORRECTED = auto()
    OUTDATED = auto()
    """Corrected, and its source has changed."""
    UNKNOWN = auto()
    """Somebody's own file, or one from a release that kept no record."""


_CONFLICTS = {
    State.OUTDATED: "was corrected, and what it was read from has changed. It is kept",
    State.UNKNOWN: "is not in the folder's record, and differs from the new reading. It is kept",
}


class Entry:
    def __init__(self, folder: OutputFolder, stem: str, recipe: Recipe) -> None:
        self.folder, self.stem, self.recipe = folder, stem, recipe
        self.path = hashed(folded(stem))
        self.record = record = load(folder.records, f"{self.path}.json", Record) or Record()
        if record.pending and self._digest_of(record.pending[0]) == record.pending[1].digest:
            record.files[record.pending[0]] = record.pending[1]
        self._is_changed, record.pending = bool(record.pending), None
        self.corrected = set[str]()
        self.refusals = dict[str, int]()
        """Why a result is not written, and the page that it is of."""

    @classmethod
    def of(cls, folder: OutputFolder, source: Source, recipe: Recipe) -> "Entry":
        # The signature is taken first, so that a change from here on shows in the next run.
        key, signature, digest = folder.key_of(source.name), source.signature(), None

        def has_moved(stem: str, earlier: Claim) -> bool:
            if not digest or not earlier.digest or folder.has_source(earlier.owner):
                return False
            return digest in (earlier.digest, cls(folder, stem, recipe).record.digest)

        if (stem := folder.names.known(source, key)) is None:
            stem = folder.names.give(source, Claim(key, digest := source.digest()), has_moved)
        entry = cls(folder, stem, recipe)
        if digest is None:
            is_same = signature == entry.record.signature and entry.record.digest
            digest = entry.record.digest if is_same else source.digest()
        entry.set_source(key, digest, signature)
        return entry

    def set_source(self, key: str, digest: str, signature: str = "") -> None:
        record, recipe = self.record, self.recipe
        if (record.digest, record.recipe) != (digest, recipe.hash):
            own = Record(key, signature, digest, str(recipe.model), recipe.options, recipe.hash)
            count = record.page_count if record.digest == digest else None
            self.record = replace(own, page_count=count, files=record.files, copies=record.copies)
        else:
            self.record = replace(record, source=key, signature=signature)
        self._is_changed |= self.record != record

    def state(self, name: str) -> State:
        if (digest := self._digest_of(name)) is None:
            return State.ABSENT
        if (written := self.record.files.get(name)) is None:
            return State.UNKNOWN
        is_same_source = written.source_digest == self.record.digest
        if digest != written.digest:
            return State.CORRECTED if is_same_source else State.OUTDATED
        is_current = is_same_source and written.recipe == self.recipe.hash
        return State.CURRENT if is_current else State.STALE

    def is_done(self, name: str) -> bool:
        if not self.folder.resume or name not in self.record.files:
            return False
        if (state := self.state(name)) is State.CORRECTED:
            self.corrected.add(name)
        return state in (State.CURRENT, State.CORRECTED)

    def may_write(self, name: str, page: int = 1, content: bytes | None = None) -> bool:
        """Before its `content` is read, whether that is worth it."""
        folder, place = self.folder, self.folder.place(name)
        if (state := self.state(name)) is State.ABSENT:
            return True
        if folder.is_input(name):
            refusal = f"{place} is an input, which is never replaced. Choose another --output."
        elif folder.resume and state is State.CORRECTED:
            self.corrected.add(name)
            return False
        elif folder.force:
            if content is not None and state in (State.CORRECTED, State.OUTDATED):
                log.warning("%s was corrected, and --force replaces it.", place)
            return True
        elif not folder.resume:
            refusal = f"{place} exists and is kept. Add --resume to go on, or --force to replace."
        elif state not in _CONFLICTS or (
            state is State.UNKNOWN and content in (None, folder.results.get(name))
        ):
            return True
        else:
            refusal = f"{place} {_CONFLICTS[state]}. Move it away, or add --force to replace it."
        self.refusals[refusal] = page
        return False

    def write(self, name: str, content: bytes) -> None:
        """The record goes first, so that a kill never leaves a result that it does not know."""
        written = Written(_digest(content), self.record.digest, self.recipe.hash)
        if replaces := self.folder.results.get(name) is not None:
            self.record.pending = name, written
        else:
            self.record.files[name] = written
        self.save()
        self.folder.write(name, content)
        if replaces:
            self.record.files[name], self.record.pending = written, None
            self.save()

    def note(self, page: int, note: PageNote) -> None:
        self.record.pages[page], self.record.page_count, self._is_changed = note, None, True

    def has_read(self, page: int) -> bool:
        return page in self.record.pages and not self.record.pages[page].error

    def remove_leftovers(self) -> None:
        """The results of pages and tables that the source no longer has."""
        for name, written in list(self.record.files.items()):
            if (written.source_digest, written.recipe) == (self.record.digest, self.recipe.hash):
                continue
            if (state := self.state(name)) in (State.STALE, State.ABSENT):
                self.folder.results.delete(name)
                del self.record.files[name]
                self._is_changed = True
            elif state is State.OUTDATED:
                log.warning("%s was corrected, but its page is gone.", self.folder.place(name))

    def finish(self, page_count: int | None) -> None:
        if self._is_changed or self.record.page_count != page_count:
            self.record.page_count = page_count
            self.save()

    def save(self) -> None:
        store(self.folder.records, f"{self.path}.json", self.record)
        self._is_changed = False

    def _digest_of(self, name: str) -> str | None:
        content = self.folder.results.get(name)
        return None if content is None else _digest(content)


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:32]
