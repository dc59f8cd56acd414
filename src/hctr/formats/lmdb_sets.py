"""LMDB as text recognition uses it: the keys `image-N`, `label-N` and `num-samples`."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import lmdb

from hctr import limits
from hctr.errors import DataError
from hctr.formats.common.image_lookup import embedded_line
from hctr.records import Record, Skip
from hctr.storage.data_files import DataFile, DiskFile
from hctr.storage.text_encodings import decode_text

DATA, LOCK = "data.mdb", "lock.mdb"
_ROWS_MAPPED_TOGETHER = 2000  # pages that were read count as this process's memory until it unmaps


def read_lmdb(file: DataFile) -> Iterator[Record]:
    with _on_disk(file) as path:
        with _opened(path, file) as store:
            stated, entries = store.get(b"num-samples"), store.stat()["entries"]
            first = 0 if store.get(b"image-%09d" % 0) else 1
        if not (stated and stated.strip()[:12].isdigit()):
            raise DataError(
                f"{file.label} has no key num-samples, so it is no set for text recognition. "
                "Export its images with a list."
            )
        if (count := int(stated.strip()[:12])) > min(entries, limits.LIST_ROWS * 10):
            raise DataError(f"{file.label} claims {count:,} samples and has fewer. Make it again.")
        for start in range(first, first + count, _ROWS_MAPPED_TOGETHER):
            with _opened(path, file) as store:
                for number in range(start, min(start + _ROWS_MAPPED_TOGETHER, first + count)):
                    yield _line(store, file, number)


def _line(store: Any, file: DataFile, number: int) -> Record:
    name = f"image-{number:09}"
    image, label = store.get(name.encode()), store.get(b"label-%09d" % number)
    place = f"{file.label}, {name}"
    if image is None or label is None:
        return Skip("bad row", f"{place}: its image or its label is missing. Make the set again.")
    try:
        return embedded_line(image, place, name, decode_text(label, place))
    except DataError as error:
        return Skip("bad row", str(error))


@contextmanager
def _on_disk(file: DataFile) -> Iterator[Path]:
    if isinstance(file, DiskFile):
        yield file.location
        return
    with tempfile.TemporaryDirectory() as scratch:
        with file.open() as stream, Path(scratch, DATA).open("wb") as copy:
            shutil.copyfileobj(stream, copy)
        yield Path(scratch, DATA)


@contextmanager
def _opened(path: Path, file: DataFile) -> Iterator[Any]:
    try:
        options = {"subdir": False, "readonly": True, "lock": False, "readahead": False}
        with closing(lmdb.open(str(path), **options)) as database:
            # Reading a mapped page beyond the file's end would kill the process.
            if (database.info()["last_pgno"] + 1) * database.stat()["psize"] > path.stat().st_size:
                raise DataError(f"{file.label} is cut short. Download it again.")
            with database.begin() as store:
                yield store
    except (lmdb.Error, MemoryError, OverflowError) as error:
        raise DataError(f"{file.label} is damaged or no LMDB ({error}). Get it again.") from None
