"""Reading JSON piece by piece, so that a large file never lies in memory whole."""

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
from hctr.storage.text_encodings import BLOCK_BYTES, decode_blocks

_SNIFFED_BYTES = 1 << 16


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


class _Utf8Stream:
    """From any encoding. Refuses nesting that would exhaust the parser."""

    def __init__(self, file: DataFile, stream: IO[bytes]) -> None:
        blocks = file.chunks(stream, limits.JSON_BYTES, BLOCK_BYTES)
        self._texts = filter(None, decode_blocks(blocks, file.label))
        self._label, self._block, self._depth = file.label, io.BytesIO(), 0

    def read(self, size: int) -> bytes:
        if not (chunk := self._block.read(size)) and size:
            self._block = io.BytesIO(next(self._texts, "").encode())
            chunk = self._block.read(size)
        self._depth += sum(chunk.count(x) for x in b"[{") - sum(chunk.count(x) for x in b"]}")
        if self._depth > limits.JSON_DEPTH:
            raise DataError(f"{self._label} is nested too deeply. Export it again.")
        return chunk


@contextmanager
def _in_utf8(file: DataFile) -> Iterator[_Utf8Stream]:
    with file.open() as stream:
        try:
            yield _Utf8Stream(file, stream)
        except (ijson.JSONError, UnicodeError) as error:
            problem = str(error).partition("\n")[0]
            raise DataError(f"{file.label}: not valid JSON ({problem}). Export it again.") from None
