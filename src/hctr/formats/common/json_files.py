"""Reading JSON piece by piece, so that a large file never lies in memory whole."""

import codecs
import io
import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

import ijson

from hctr import limits
from hctr.errors import DataError
from hctr.storage.data_files import DataFile

_SNIFFED_BYTES = 1 << 16
_UTF8_JSON = re.compile(rb"\s*[\[{][^\0]*")


def has_key(file: DataFile, *keys: str) -> bool:
    """Whether one of them occurs near the start."""
    return bool(re.search(rf'"({"|".join(keys)})"\s*:', file.start(_SNIFFED_BYTES)))


def json_items(file: DataFile, place: str) -> Iterator[Any]:
    """The values at a dotted `place`, in which `item` stands for each entry of a list."""
    with _in_utf8(file) as stream:
        yield from ijson.items(stream, place, use_float=True)


def json_pairs(file: DataFile, place: str) -> Iterator[tuple[str, Any]]:
    with _in_utf8(file) as stream:
        yield from ijson.kvitems(stream, place, use_float=True)


def parse_json(text: str, place: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise DataError(f"{place}: not valid JSON ({error}). Export it again.") from None


def objects_in(value: Any) -> list[dict[str, Any]]:
    """Of a list. Anything else counts as an empty object, whose missing keys are then reported."""
    return [x if isinstance(x, dict) else {} for x in value] if isinstance(value, list) else []


def text_of(value: Any) -> str:
    """A label may have been saved as a number."""
    is_text = isinstance(value, str | int) and not isinstance(value, bool)
    return str(value).encode(errors="replace").decode() if is_text else ""


class _Guarded:
    """Refuses nesting and single values that would exhaust the parser."""

    def __init__(self, file: DataFile, stream: IO[bytes]) -> None:
        self._file, self._stream, self._offset, self._depth = file, stream, 0, 0

    def read(self, size: int) -> bytes:
        chunk = self._file.read_from(self._stream, size, self._offset)
        self._offset += len(chunk)
        self._depth += sum(chunk.count(x) for x in b"[{") - sum(chunk.count(x) for x in b"]}")
        if self._depth > limits.JSON_DEPTH or self._offset > limits.JSON_BYTES:
            raise DataError(f"{self._file.label} is nested too deeply, or too large. Split it.")
        return chunk


@contextmanager
def _in_utf8(file: DataFile) -> Iterator[_Guarded]:
    with file.open() as stream:
        start = file.read_from(stream, _SNIFFED_BYTES, 0)
        try:
            codecs.getincrementaldecoder("utf-8")().decode(start)
            is_plain = bool(_UTF8_JSON.fullmatch(start)) and len(start) == _SNIFFED_BYTES
        except UnicodeDecodeError:
            is_plain = False
        stream.seek(0)
        try:
            yield _Guarded(file, stream if is_plain else io.BytesIO(file.text().encode()))
        except (ijson.JSONError, UnicodeError) as error:
            problem = str(error).partition("\n")[0]
            raise DataError(f"{file.label}: not valid JSON ({problem}). Export it again.") from None
