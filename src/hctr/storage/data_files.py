"""A data file, wherever it lies: on disk, in an archive or on S3."""

import os
import posixpath
import tempfile
import zipfile
import zlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePosixPath
from typing import IO, Any

from hctr import limits
from hctr.errors import DataError
from hctr.storage import s3
from hctr.storage.spool import Budget
from hctr.storage.text_encodings import decode_start, decode_text, readable_path

OPENED = "opened"
"""The key in a memo of the set that collects the labels of all files that were read."""
_SNIFFED_BYTES = 8192
_CHUNK_BYTES = 4 << 20


@dataclass(frozen=True)
class DataFile(ABC):
    memo: dict[Any, Any] = field(default_factory=dict, kw_only=True, compare=False, repr=False)
    """Shared by the files of one source, so that a folder is listed only once."""

    @property
    @abstractmethod
    def label(self) -> str:
        """The whole location, for messages."""

    @abstractmethod
    def sibling(self, relative: str) -> "DataFile":
        """The file at a path relative to this one's folder."""

    @abstractmethod
    def exists(self) -> bool: ...

    @abstractmethod
    def neighbours(self) -> list[str]:
        """The relative paths of all files in this one's folder and below it."""

    @abstractmethod
    def _open(self) -> IO[bytes]: ...

    @property
    def path(self) -> PurePosixPath:
        return PurePosixPath(readable_path(self.label.replace("\\", "/")))

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        try:
            stream = self._open()
        except (FileNotFoundError, NotADirectoryError, KeyError, s3.MissingObject):
            raise DataError(f"{self.label} does not exist. Check the path.") from None
        except IsADirectoryError:
            raise DataError(f"{self.label} is a folder. Name a file.") from None
        except (OSError, RuntimeError, ValueError, zipfile.BadZipFile) as error:
            raise DataError(f"{self.label} cannot be opened ({error}). Copy it again.") from None
        with stream:
            yield stream

    def read(self, limit: int = limits.FILE_BYTES) -> bytes:
        self.memo.get(OPENED, set()).add(os.path.normpath(self.label))
        with self.open() as stream:
            return b"".join(self.chunks(stream, limit))

    def chunks(self, stream: IO[bytes], limit: int, size: int = _CHUNK_BYTES) -> Iterator[bytes]:
        too_large = DataError(f"{self.label} is larger than {limit >> 20} MB. Split it.")
        if self._known_size(stream) > limit:
            raise too_large
        offset = 0
        while chunk := self.read_from(stream, size, offset):
            if (offset := offset + len(chunk)) > limit:
                raise too_large
            yield chunk

    def _known_size(self, stream: IO[bytes]) -> int:
        """0 where only reading tells."""
        return 0

    def text(self, limit: int = limits.FILE_BYTES) -> str:
        return decode_text(self.read(limit), self.label)

    def rows(self) -> list[str]:
        """The lines of its text, which are counted before they take up memory."""
        self.check_rows((content := self.text()).count("\n"))
        return content.split("\n")

    def check_rows(self, count: int) -> None:
        if count > limits.LIST_ROWS:
            raise DataError(f"{self.label} has more than {limits.LIST_ROWS:,} rows. Split it.")

    def start(self, size: int = _SNIFFED_BYTES) -> str:
        """The first lines, for telling the file's kind."""
        with self.open() as stream:
            return decode_start(self.read_from(stream, size, 0))

    def read_from(self, stream: IO[bytes], size: int, offset: int) -> bytes:
        try:
            return stream.read(size)
        except (OSError, EOFError, zlib.error, zipfile.BadZipFile) as error:
            raise self.fault(offset, f"unreadable from here on ({error})") from None

    def fault(self, offset: int, problem: str) -> DataError:
        return DataError(f"{self.label}, byte {offset}: {problem}. Get a sound copy of the file.")


@dataclass(frozen=True)
class DiskFile(DataFile):
    location: Path

    @property
    def label(self) -> str:
        return str(self.location)

    def sibling(self, relative: str) -> DataFile:
        return replace(self, location=self.location.parent / relative)

    def exists(self) -> bool:
        return os.path.isfile(self.location)  # noqa: PTH113  (Path raises on too long a name)

    def neighbours(self) -> list[str]:
        folder = self.location.parent
        return [file.relative_to(folder).as_posix() for file in files_under(folder)]

    def _open(self) -> IO[bytes]:
        return self.location.open("rb")

    def _known_size(self, stream: IO[bytes]) -> int:
        return os.fstat(stream.fileno()).st_size


@dataclass(frozen=True)
class S3File(DataFile):
    url: str

    @property
    def label(self) -> str:
        return self.url

    def sibling(self, relative: str) -> DataFile:
        return replace(self, url=s3.SCHEME + _beside(self.url.removeprefix(s3.SCHEME), relative))

    def exists(self) -> bool:
        return self.url.rpartition("/")[2] in self._listing()

    def neighbours(self) -> list[str]:
        return sorted(self._listing())

    def _listing(self) -> set[str]:
        folder = self.url.rpartition("/")[0]
        if folder not in self.memo:
            found = s3.list_objects(folder) if s3.is_s3(folder) else []
            self.memo[folder] = {url.removeprefix(f"{folder}/") for url, _ in found}
        listing: set[str] = self.memo[folder]
        return listing

    def _open(self) -> IO[bytes]:
        with ExitStack() as on_failure:
            stream = on_failure.enter_context(tempfile.TemporaryFile())  # a zip archive must seek
            s3.download(self.url, stream)
            on_failure.pop_all()
        stream.seek(0)
        return stream


@dataclass(frozen=True)
class ArchiveMember(DataFile):
    archive_label: str
    members: Mapping[str, Callable[[], IO[bytes]]] = field(compare=False, repr=False)
    member: str
    depth: int
    budget: Budget

    @property
    def label(self) -> str:
        return f"{self.archive_label}/{self.member}"

    def sibling(self, relative: str) -> DataFile:
        return replace(self, member=_beside(self.member, relative))

    def exists(self) -> bool:
        return self.member in self.members

    def neighbours(self) -> list[str]:
        folder = self.member.removesuffix(posixpath.basename(self.member))
        return [name.removeprefix(folder) for name in self.members if name.startswith(folder)]

    def _open(self) -> IO[bytes]:
        return self.members[self.member]()


def file_at(location: str) -> DataFile:
    return S3File(location) if s3.is_s3(location) else DiskFile(Path(location))


def files_under(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    found, visited = [], set()
    for folder, subfolders, names in os.walk(path, followlinks=True):
        if Path(folder).resolve() in visited:  # by way of a link
            subfolders.clear()
            continue
        visited.add(Path(folder).resolve())
        subfolders[:] = sorted(name for name in subfolders if not is_hidden(name))
        found += [Path(folder, name) for name in names if not is_hidden(name)]
    return sorted(found)


def is_hidden(name: str) -> bool:
    return name == "__MACOSX" or (name.startswith(".") and name not in (".", ".."))


def _beside(path: str, relative: str) -> str:
    return posixpath.normpath(posixpath.join(posixpath.dirname(path), relative))
