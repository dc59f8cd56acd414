"""Of two labels for the same writing, the later one wins."""

import logging
import tempfile
from collections import defaultdict
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hctr.data.tables import Row, Table, TableWriter, image_digest
from hctr.records import Gray

_INK, _SHARED_INK = 128, 0.95
log = logging.getLogger(__name__)


class _Label(NamedTuple):
    row: int
    file: str
    name: str
    text: str
    page: str


class Corrections:
    """Is told of a split's rows as they are written, and then takes the replaced ones out."""

    def __init__(self) -> None:
        self._lines, self._pages = defaultdict[bytes, list[_Label]](list), list[_Label]()
        self._line_count, self._same_pages = 0, defaultdict[object, list[_Label]](list)
        self.replaced: list[dict[str, str]] = []

    def add(self, row: Row, file: str, name: str, is_page: bool) -> None:
        if is_page:
            self._pages.append(label := _Label(len(self._pages), file, name, row[1], row[3]))
            # By its name too, since lines without a text are painted out of its image.
            for key in (image_digest(row), (name, *row[4:6])):
                self._same_pages[key].append(label)
        else:
            label = _Label(self._line_count, file, name, row[1], row[3])
            if file:  # generated lines correct nothing
                self._lines[image_digest(row)].append(label)
            self._line_count += 1

    def apply(self, folder: Path, entries: dict[str, Any]) -> dict[str, Any]:
        """`entries` are those of the lines and of the pages. Returns the new ones."""
        (split, lines), (pages_name, pages) = entries.items()
        old_pages = self._old_pages(Table(folder, pages))
        rows, gone = set(), {(own.file, own.page) for own in old_pages}
        for labels in self._lines.values():
            rows |= {own.row for own in labels if (own.file, own.page) in gone}
            kept = [own for own in labels if own.row not in rows]
            for own in kept[:-1]:
                # In one file, two names are two images, however alike they are.
                is_same = own.file != (last := kept[-1]).file or own.name == last.name
                if is_same and own.text != last.text:
                    rows.add(own.row)
                    self._note(own, last)
        if self.replaced:
            log.warning(
                "%s: %d lines or pages are labelled again, and the later label wins. The first is "
                "%s, whose label in %s gives way to that in %s. The report lists them.",
                *(split, len(self.replaced), *map(self.replaced[0].get, ("name", "file", "by"))),
            )
        return {
            split: _without(folder, split, lines, rows),
            pages_name: _without(folder, pages_name, pages, {own.row for own in old_pages}),
        }

    def _old_pages(self, pages: Table) -> set[_Label]:
        """A page gives way as a whole, since a correction may also have moved its outlines."""
        old = set[_Label]()
        for *earlier, last in self._same_pages.values():
            for own in earlier:
                is_changed = own not in old and own.file != last.file and own.text != last.text
                if is_changed and _is_same_page(pages.image(own.row), pages.image(last.row)):
                    old.add(own)
                    self._note(own, last)
        return old

    def _note(self, old: _Label, new: _Label) -> None:
        texts = {"old_text": old.text, "text": new.text}
        self.replaced.append({"name": old.name, "file": old.file, "by": new.file, **texts})


def _is_same_page(first: Gray, second: Gray) -> bool:
    fewer, more = sorted((first, second), key=lambda image: np.count_nonzero(image < _INK))
    is_ink = fewer < _INK
    return bool((fewer == more)[is_ink].sum() >= _SHARED_INK * is_ink.sum())


def _without(folder: Path, name: str, entry: dict[str, Any], rows: set[int]) -> dict[str, Any]:
    if not rows:
        return entry
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        for shard in entry["shards"]:
            (folder / shard).rename(Path(scratch, shard))
        table = TableWriter(folder, name)
        for number, row in enumerate(Table(Path(scratch), entry).rows()):
            if number not in rows:
                table.add(row)
    return table.finish()
