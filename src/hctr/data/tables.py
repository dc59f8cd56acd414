"""A table of images and texts, kept as a few Arrow shards."""

import hashlib
import math
import re
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterator
from functools import cached_property
from itertools import accumulate
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from hctr import limits
from hctr.errors import DataError
from hctr.records import Boxes, Glyph, Gray, Line, Outline, Page, outline_of
from hctr.storage.atomic_files import fingerprint

SHARD_BYTES = 512 << 20
_BATCH_BYTES = 8 << 20
_CODEC = pa.Codec("zstd", compression_level=1)
_SCHEMA = pa.schema(
    [
        ("name", pa.string()),
        ("text", pa.string()),
        ("writer", pa.string()),
        ("page", pa.string()),
        ("height", pa.int32()),
        ("width", pa.int32()),
        ("boxes", pa.list_(pa.int32())),
        ("outlines", pa.list_(pa.list_(pa.int32()))),  # of a page, whose `text` has a row for each
        ("pixels", pa.binary()),  # compressed one by one, so that any row can be read alone
    ]
)
Row = tuple[str, str, str, str, int, int, list[int] | None, list[list[int]] | None, bytes]


def to_row(record: Line | Glyph | Page) -> Row:
    pixels = _CODEC.compress(record.image.tobytes(), asbytes=True)
    height, width = record.image.shape
    if isinstance(record, Glyph):
        return "", record.text, record.writer, "", height, width, None, None, pixels
    if isinstance(record, Page):
        page = re.sub(r"#\d+$", "", record.name)  # as its lines call it, without a copy's number
        text, outlines = "\n".join(record.texts), [np.ravel(x).tolist() for x in record.outlines]
        return record.name, text, record.writer, page, height, width, None, outlines, pixels
    boxes = None if record.boxes is None else record.boxes.ravel().tolist()
    return record.name, record.text, record.writer, record.page, height, width, boxes, None, pixels


def image_digest(row: Row) -> bytes:
    return hashlib.sha256(row[-1]).digest()


def spread_rows(count: int, most: int) -> range:
    """Evenly over all `count`, so that a sample has every writer's share."""
    return range(0, count, max(1, math.ceil(count / most)))


class TableWriter:
    """Streams rows to shards, holding only one batch in memory."""

    def __init__(self, folder: Path, name: str) -> None:
        self._folder, self._name = folder, name
        self._shards: list[str] = []
        self._shard: pa.OSFile | None = None
        self._pending: list[Row] = []
        self._pending_bytes = self._rows = self._characters = 0
        self._hash = hashlib.sha256()

    def add(self, row: Row) -> None:
        self._pending.append(row)
        self._pending_bytes += len(row[-1])
        self._rows += 1
        self._characters += len(row[1])
        self._hash.update(repr(row[:-1]).encode())
        self._hash.update(row[-1])
        if self._pending_bytes >= _BATCH_BYTES:
            self._flush()

    def finish(self) -> dict[str, Any]:
        """Closes the table and returns its entry for the manifest."""
        self._flush()
        self._close_shard()
        return {
            "shards": self._shards,
            "rows": self._rows,
            "characters": self._characters,
            "hash": self._hash.hexdigest()[:16],
        }

    def _flush(self) -> None:
        if not self._pending:
            return
        if self._shard is None:
            self._shards.append(f"{self._name}-{len(self._shards):04}.arrow")
            self._shard = pa.OSFile(str(self._folder / self._shards[-1]), "wb")
            self._batches = pa.ipc.new_file(self._shard, _SCHEMA)
        columns = [list(column) for column in zip(*self._pending, strict=True)]
        self._batches.write_batch(pa.record_batch(columns, schema=_SCHEMA))
        self._pending, self._pending_bytes = [], 0
        if self._shard.tell() >= SHARD_BYTES:
            self._close_shard()

    def _close_shard(self) -> None:
        if self._shard is not None:
            self._batches.close()
            self._shard.close()
            self._shard = None


def copy_without_pixels(shard: Path, target: Path) -> None:
    """A small shard that has all of the rows, for work that opens none of their images."""
    options = pa.ipc.IpcWriteOptions(compression="zstd")
    with pa.OSFile(str(shard)) as file, pa.ipc.new_file(target, _SCHEMA, options=options) as copy:
        reader = pa.ipc.open_file(file)
        for batch in map(reader.get_batch, range(reader.num_record_batches)):
            columns = [*batch.columns[:-1], pa.repeat(b"", len(batch))]
            copy.write_batch(pa.record_batch(columns, schema=_SCHEMA))


class _PixelBatch(NamedTuple):
    file: pa.NativeFile
    start: int
    offsets: memoryview


class _Shard:
    """Mapped, but its images are read: a page fault would fetch up to megabytes around each."""

    def __init__(self, path: Path) -> None:
        self._file, self._map = pa.OSFile(str(path)), pa.memory_map(str(path)).read_buffer()
        rows = pa.ipc.open_file(self._map).read_all()
        rows.validate(full=True)  # the offsets and the texts, which are small
        self.rows: pa.Table = rows.cast(_SCHEMA)

    def pixel_batches(self) -> Iterator[_PixelBatch]:
        for chunk in filter(len, self.rows["pixels"].chunks):
            _, offsets, content = chunk.buffers()
            own = np.frombuffer(offsets, np.int32, len(chunk) + 1, 4 * chunk.offset).data
            if content and 0 <= (start := content.address - self._map.address) < self._map.size:
                yield _PixelBatch(self._file, start, own)
            else:  # Arrow has unpacked or converted it
                yield _PixelBatch(pa.BufferReader(content or b""), 0, own)


class Table:
    """Random access to the rows that a TableWriter wrote."""

    def __init__(self, folder: Path, entry: dict[str, Any]) -> None:
        self._folder, self._entry = folder, entry
        self.hash: str = entry["hash"]
        self.faults: int = entry.get("faults", 0)
        """Corrupt files and rows that were skipped in making it."""

    def __reduce__(self) -> tuple[Any, ...]:
        # A worker process maps the files itself instead of receiving their content.
        return Table, (self._folder, self._entry)

    def __len__(self) -> int:
        return int(self._entry["rows"])

    def __iter__(self) -> Iterator[Line]:
        return map(self.line, range(len(self)))

    def followed_by(self, other: "Table") -> "Table":
        shards = [
            str((x._folder / name).absolute()) for x in (self, other) for name in x._entry["shards"]
        ]
        entry = {"shards": shards, "rows": len(self) + len(other)}
        return Table(self._folder, entry | {"hash": fingerprint(self.hash, other.hash)})

    @cached_property
    def _shards(self) -> list[_Shard]:
        shards = []
        for name in self._entry["shards"]:
            try:
                shards.append(_Shard(self._folder / name))
            except (OSError, ValueError, pa.ArrowException) as error:
                raise self._damaged(name, error) from None
        return shards

    @cached_property
    def _arrow(self) -> pa.Table:
        return pa.concat_tables([_SCHEMA.empty_table(), *(own.rows for own in self._shards)])

    def _damaged(self, shard: str, error: Exception) -> DataError:
        return DataError(
            f"{self._folder / shard} is missing or damaged ({error}). Restore it with `dvc "
            "checkout --force`, or make it anew with `dvc repro --force --single-item STAGE`."
        )

    @cached_property
    def _pixels(self) -> tuple[list[int], list[_PixelBatch]]:
        """The batches, after each one's first row."""
        batches = [batch for shard in self._shards for batch in shard.pixel_batches()]
        return [0, *accumulate(len(batch.offsets) - 1 for batch in batches)], batches

    @cached_property
    def heights(self) -> NDArray[np.int32]:
        return np.asarray(self._arrow["height"].to_numpy())

    @cached_property
    def widths(self) -> NDArray[np.int32]:
        return np.asarray(self._arrow["width"].to_numpy())

    def strings(self, column: str) -> list[str]:
        return list(self._arrow[column].to_pylist())

    def categories(self, column: str) -> tuple[list[str], NDArray[np.int32]]:
        """The distinct values and each row's index among them, without a string per row."""
        encoded = self._arrow[column].combine_chunks().dictionary_encode()
        return encoded.dictionary.to_pylist(), encoded.indices.to_numpy()

    def counts(self, column: str) -> Counter[str]:
        if not len(self):
            return Counter()
        values, indices = self.categories(column)
        return Counter(dict(zip(values, np.bincount(indices).tolist(), strict=True)))

    def characters(self) -> Counter[str]:
        return Counter("".join(self.strings("text")))

    def packed(self, index: int) -> bytes:
        firsts, batches = self._pixels
        batch = bisect_right(firsts, index := range(len(self))[index]) - 1
        (file, start, offsets), row = batches[batch], index - firsts[batch]
        return bytes(file.read_at(offsets[row + 1] - offsets[row], start + offsets[row]))

    def image(self, index: int) -> Gray:
        height, width = int(self.heights[index]), int(self.widths[index])
        try:
            if not 0 < height * width <= 2 * limits.PIXELS:
                raise ValueError(f"an image cannot be {width} × {height} pixels")
            pixels = _CODEC.decompress(self.packed(index), height * width, asbytes=True)
            return np.frombuffer(pixels, np.uint8).reshape(height, width)
        except (OSError, ValueError) as error:
            ends = list(accumulate(len(own.rows) for own in self._shards))
            shard = self._entry["shards"][bisect_right(ends, index)]
            raise self._damaged(shard, error) from None

    def rows(self) -> Iterator[Row]:
        """Read and not mapped: mapped pages would count as this process's memory."""
        for name in self._entry["shards"]:
            with pa.OSFile(str(self._folder / name)) as file:
                shard = pa.ipc.open_file(file)
                for batch in map(shard.get_batch, range(shard.num_record_batches)):
                    yield from zip(*(own.to_pylist() for own in batch.columns), strict=True)

    def string(self, column: str, index: int) -> str:
        return str(self._arrow[column][index].as_py())

    def boxes(self, index: int) -> Boxes | None:
        values = self._arrow["boxes"][index].values
        return None if values is None else np.array(values, np.int32).reshape(-1, 4)

    def line(self, index: int) -> Line:
        columns = ("name", "text", "writer", "page")
        name, text, writer, page = (self.string(column, index) for column in columns)
        return Line(name, text, self.image(index), writer, page, self.boxes(index))

    def outlines(self, index: int) -> tuple[Outline, ...]:
        flat = self._arrow["outlines"][index].as_py()
        return tuple(outline_of(np.reshape(points, (-1, 2))) for points in flat)

    def page(self, index: int) -> Page:
        name, text, writer = (self._arrow[c][index].as_py() for c in ("name", "text", "writer"))
        return Page(name, self.image(index), tuple(text.split("\n")), self.outlines(index), writer)

    def pages(self) -> Iterator[Page]:
        return map(self.page, range(len(self)))
