"""The documents to read, the name that each would like for its results, and the shards."""

import hashlib
import logging
import os
import re
import shutil
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator, Sequence, Set
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from natsort import natsorted

from hctr.errors import DataError, HctrError
from hctr.reading.documents import unused_stem
from hctr.storage import s3
from hctr.storage.data_files import DataFile, file_at, is_hidden
from hctr.storage.image_files import OUR_IMAGES, files_in

_LONGEST_STEM = 200  # bytes, which leaves a file system's 255 room for a page's number and a suffix
log = logging.getLogger(__name__)


class Shard(NamedTuple):
    number: int = 1
    total: int = 1

    @classmethod
    def parse(cls, text: str | None) -> "Shard":
        if text is None:
            return cls()
        match = re.fullmatch(r"([0-9]{1,9})/([0-9]{1,9})", text.strip())
        if not match or not 1 <= int(match[1]) <= int(match[2]):
            raise HctrError(f"--shard {text}: write I/N, where I counts from 1 to N, as in 1/8.")
        return cls(int(match[1]), int(match[2]))

    def has(self, relative: str) -> bool:
        """By the name alone, so that a file stays in its shard while others come and go."""
        digest = hashlib.sha256(os.fsencode(relative)).digest()
        return int.from_bytes(digest[:8]) % self.total == self.number - 1


class Source(NamedTuple):
    name: str
    """Its path or URL."""
    stem: str
    """What an empty folder calls its results. Every shard works out the same."""
    namesakes: int
    """How many of the documents have its plain stem."""
    etag: str = ""

    @property
    def file(self) -> DataFile:
        return file_at(self.name)

    @property
    def plain_stem(self) -> str:
        return _plain_stem(self.name)

    def signature(self) -> str:
        """Cheap, and different whenever the content is."""
        if self.etag:
            return self.etag
        try:
            status = Path(self.name).stat()
        except OSError:
            return ""
        return f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns} {status.st_ino}"

    def digest(self) -> str:
        """Empty if it cannot be opened. Reading it then says why."""
        if self.etag:
            return self.etag.strip('"')
        try:
            with Path(self.name).open("rb") as stream:
                return hashlib.file_digest(stream, "sha256").hexdigest()[:32]
        except OSError:
            return ""

    @contextmanager
    def on_disk(self) -> Iterator[Path]:
        if not self.etag:
            yield Path(self.name)
            return
        with tempfile.TemporaryDirectory() as scratch, self.file.open() as stream:
            path = Path(scratch, self.plain_stem + PurePosixPath(self.name).suffix)
            with path.open("wb") as copy:
                shutil.copyfileobj(stream, copy)
            yield path


def list_sources(
    places: Sequence[str], suffixes: Set[str], shard: Shard, is_result: Callable[[str], bool]
) -> list[Source]:
    """Those of the shard. A result that lies among the documents is not one of them."""
    own, stems, seen = list[tuple[str, str, str]](), Counter[str](), set[str]()
    for place in places:
        for name, relative, etag in (_in_bucket if s3.is_s3(place) else _on_disk)(place, suffixes):
            if len(places) > 1:  # they may overlap
                if (whole := located(name)) in seen:
                    continue
                seen.add(whole)
            if relative and is_result(name):
                continue
            stem = unused_stem(_plain_stem(name), stems)
            if shard.has(relative or Path(name).name):
                own.append((name, stem, etag))
    return [Source(name, stem, stems[_plain_stem(name).lower()], etag) for name, stem, etag in own]


def located(name: str) -> str:
    """The same from any working folder. A link to a file keeps its own name."""
    return name if s3.is_s3(name) else str((path := Path(name)).parent.resolve() / path.name)


def _plain_stem(name: str) -> str:
    stem = Path(name).stem
    while len(os.fsencode(stem)) > _LONGEST_STEM:
        stem = stem[:-1]
    return stem


def _on_disk(place: str, suffixes: Set[str]) -> Iterator[tuple[str, str, str]]:
    depth = len((root := Path(place)).parts)
    return ((str(file), "/".join(file.parts[depth:]), "") for file in files_in([root], suffixes))


def _in_bucket(place: str, suffixes: Set[str]) -> Iterator[tuple[str, str, str]]:
    found, others = [], Counter[str]()
    for url, etag in s3.list_objects(place):
        relative = url.removeprefix(place.rstrip("/")).lstrip("/")
        suffix = PurePosixPath(url).suffix.lower()
        if not relative or (suffix in suffixes and not url.endswith(OUR_IMAGES)):
            found += [(url, relative, etag)] * (not any(map(is_hidden, relative.split("/"))))
        elif not any(map(is_hidden, relative.split("/"))):
            others[suffix] += 1
    if others:
        named = ", ".join(f"{count:,} × *{suffix}" for suffix, count in others.items())
        log.warning("%s: passed over, since they are not images to read: %s.", place, named)
    if not found:
        raise DataError(f"{place} holds no images. Name a folder with PNG, JPEG or TIFF files.")
    yield from natsorted(found, key=lambda x: PurePosixPath(x[0]).with_suffix("").parts)
