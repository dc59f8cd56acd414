"""Which source has which name in an output folder. A name that is given is given for good.

Each name is claimed by creating a file, which only one process can do. So shards need no lock.
"""

import json
import unicodedata
from collections.abc import Callable, Iterator
from itertools import count
from typing import NamedTuple

from hctr.archive.sources import Source
from hctr.storage.atomic_files import fingerprint
from hctr.storage.directory import StorageDir


class Claim(NamedTuple):
    owner: str
    """A source, as the output folder reaches it, or a page or table of one."""
    digest: str = ""
    """Of the source at that time."""


def hashed(name: str) -> str:
    """A path in the record. No folder of it gets more than a 256th of the files."""
    digest = fingerprint(name) + fingerprint(name, 2)
    return f"{digest[:2]}/{digest[2:]}"


def folded(stem: str) -> str:
    """As the file systems of Windows and macOS compare names."""
    return unicodedata.normalize("NFC", stem).lower()


class Names:
    def __init__(self, record: StorageDir) -> None:
        self._claims, self._stems = record / "names", record / "sources"

    def known(self, source: Source, key: str) -> str | None:
        """The stem that it has been given."""
        if self._is_owned(source.plain_stem, key):
            return source.plain_stem
        stem = (self._stems.get(hashed(key)) or b"").decode(errors="surrogateescape")
        return stem if stem and self._is_owned(stem, key) else None

    def give(self, source: Source, own: Claim, has_moved: Callable[[str, Claim], bool]) -> str:
        """`has_moved` tells whether a name's owner is this same source, at an earlier place."""
        stem = source.stem
        if (earlier := self._claim_of(stem)) and has_moved(stem, earlier):
            self._claims.put(hashed(folded(stem)), json.dumps(own).encode())
        else:
            # Past its namesakes, which most likely have the numbers up to there.
            stem = self._first_free(stem, _numbered(source.plain_stem, source.namesakes), own)
        if stem != source.plain_stem:
            self._stems.put(hashed(own.owner), stem.encode(errors="surrogateescape"))
        return stem

    def part(self, stem: str, addition: str) -> str:
        """For a later page or table of a document. Another source may be called just so."""
        if not addition:
            return stem
        own = Claim(f"{stem}\0{addition}")
        return self._first_free(stem + addition, _numbered(stem + addition, 2), own)

    def _first_free(self, stem: str, others: Iterator[str], own: Claim) -> str:
        while True:
            if (claim := self._claim_of(stem)) is None:
                self._claims.create(hashed(folded(stem)), json.dumps(own).encode())
            elif claim.owner == own.owner:
                return stem
            else:
                stem = next(others)

    def _is_owned(self, stem: str, owner: str) -> bool:
        return (claim := self._claim_of(stem)) is not None and claim.owner == owner

    def _claim_of(self, stem: str) -> Claim | None:
        if (content := self._claims.get(hashed(folded(stem)))) is None:
            return None
        try:
            return Claim(*json.loads(content))
        except (ValueError, TypeError):  # it is somebody's all the same
            return Claim("")


def _numbered(stem: str, first: int) -> Iterator[str]:
    return (f"{stem}-{number}" for number in count(max(2, first)))
