"""Unpacking into one nameless temporary file, within a bound on how far an archive may expand."""

import io
import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import IO, Any

from hctr import limits
from hctr.errors import DataError


@dataclass(eq=False)
class Budget:
    """Shared by an archive of `packed` bytes and all archives inside it."""

    packed: int
    spent: int = 0

    def spend(self, size: int, label: str) -> None:
        self.spent += size
        if self.spent > max(limits.ARCHIVE_FREE_BYTES, limits.ARCHIVE_EXPANSION * self.packed):
            raise DataError(
                f"{label} would expand to {self.spent >> 20:,} MB or more, over "
                f"{limits.ARCHIVE_EXPANSION} times its size. If you trust it, unpack it yourself."
            )


@dataclass(frozen=True)
class Spool:
    file: IO[bytes]
    budget: Budget
    label: str

    def add(self, chunks: Iterable[bytes]) -> Callable[[], IO[bytes]]:
        """Returns what opens them again."""
        start = self.file.seek(0, os.SEEK_END)
        for chunk in chunks:
            self.budget.spend(len(chunk), self.label)
            self.file.write(chunk)
        return partial(open_slice, self.file, start, self.file.tell() - start)


class _Slice(io.RawIOBase):
    def __init__(self, whole: IO[bytes], start: int, size: int) -> None:
        self._whole, self._start, self._size, self._place = whole, start, size, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._place = max(0, offset + (0, self._place, self._size)[whence])
        return self._place

    def readinto(self, buffer: Any) -> int:
        self._whole.seek(self._start + self._place)
        content = self._whole.read(max(0, min(len(buffer), self._size - self._place)))
        buffer[: len(content)] = content
        self._place += len(content)
        return len(content)


def open_slice(whole: IO[bytes], start: int, size: int) -> IO[bytes]:
    return io.BufferedReader(_Slice(whole, start, size))
