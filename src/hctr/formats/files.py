"""A data file, wherever it lies: on disk, in a zip archive or on S3."""

import posixpath
import tempfile
import zipfile
import zlib
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from typing import IO

from hctr import s3
from hctr.errors import DataError


class DataFile(ABC):
    @property
    @abstractmethod
    def label(self) -> str:
        """The whole location, for messages."""

    @abstractmethod
    def sibling(self, relative: str) -> "DataFile":
        """The file at a path relative to this one's folder."""

    @abstractmethod
    def _open(self) -> IO[bytes]: ...

    @property
    def path(self) -> PurePosixPath:
        return PurePosixPath(self.label.replace("\\", "/"))

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        try:
            stream = self._open()
        except (FileNotFoundError, NotADirectoryError, KeyError, s3.MissingObject):
            raise DataError(f"{self.label} does not exist. Check the path.") from None
        except IsADirectoryError:
            raise DataError(f"{self.label} is a folder. Name a file.") from None
        except (OSError, RuntimeError, zipfile.BadZipFile) as error:
            raise DataError(f"{self.label} cannot be opened ({error}). Copy it again.") from None
        with stream:
            yield stream

    def read(self) -> bytes:
        with self.open() as stream:
            return self.read_from(stream, -1, 0)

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
        return DiskFile(self.location.parent / relative)

    def _open(self) -> IO[bytes]:
        return self.location.open("rb")


@dataclass(frozen=True)
class S3File(DataFile):
    url: str

    @property
    def label(self) -> str:
        return self.url

    def sibling(self, relative: str) -> DataFile:
        return S3File(s3.SCHEME + _beside(self.url.removeprefix(s3.SCHEME), relative))

    def _open(self) -> IO[bytes]:
        stream = tempfile.TemporaryFile()  # noqa: SIM115  (a zip archive needs to seek)
        try:
            s3.download(self.url, stream)
        except BaseException:
            stream.close()
            raise
        stream.seek(0)
        return stream


@dataclass(frozen=True)
class ZipMember(DataFile):
    archive: zipfile.ZipFile
    archive_label: str
    members: Mapping[str, zipfile.ZipInfo]
    member: str

    @property
    def label(self) -> str:
        return f"{self.archive_label}/{self.member}"

    def sibling(self, relative: str) -> DataFile:
        return replace(self, member=_beside(self.member, relative))

    def _open(self) -> IO[bytes]:
        return self.archive.open(self.members[self.member])


def _beside(path: str, relative: str) -> str:
    return posixpath.normpath(posixpath.join(posixpath.dirname(path), relative))
