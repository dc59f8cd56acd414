"""An output folder, on disk or on S3, and the hidden record in it.

The record has a few small files for each source and no index, so it takes no memory and no lock.
"""

import json
import os
import uuid
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from hctr.archive.names import Names, hashed
from hctr.archive.sources import located
from hctr.errors import HctrError
from hctr.formats.pdf_and_tiff import DOCUMENT_SUFFIXES
from hctr.records import ModelId
from hctr.storage import s3
from hctr.storage.atomic_files import fingerprint, write_atomically
from hctr.storage.data_files import files_under
from hctr.storage.directory import StorageDir

RECORD = ".hctr-read"
_DESCRIPTION, _FORMAT = "record.json", {"format": "hctr-read", "version": 1}


@dataclass(frozen=True)
class Recipe:
    """All that decides a result, besides its source."""

    model: ModelId | None
    options: dict[str, Any]

    @cached_property
    def hash(self) -> str:
        return fingerprint(self.model and self.model.hash, self.options)


class OutputFolder:
    """As it is for one `kind` of result. All kinds call a source by the same name."""

    def __init__(
        self, location: str, kind: str, inputs: Sequence[str], resume: bool, force: bool
    ) -> None:
        self.resume, self.force, self._inputs = resume, force, inputs
        self.is_remote = s3.is_s3(location)
        self.results = StorageDir(location if self.is_remote else str(Path(location)))
        self._whole = location.rstrip("/") if self.is_remote else str(Path(location).resolve())
        if not self.is_remote and Path(location).is_file():
            raise HctrError(f"--output {location} is a file. Name a folder.")
        self._record = self.results / RECORD
        self.records, self.names = self._record / "results" / kind, Names(self._record)

    def begin(self) -> None:
        """Before anything is written to it."""
        if (content := self._record.get(_DESCRIPTION)) is None:
            self._record.put(_DESCRIPTION, json.dumps(_FORMAT).encode())
        elif content.strip() != json.dumps(_FORMAT).encode():
            raise HctrError(
                f"{(self._record / _DESCRIPTION).location} is damaged, or a later hctr wrote it. "
                "Upgrade hctr, or choose another --output."
            )

    def place(self, name: str) -> str:
        return (self.results / name).location

    def key_of(self, source: str) -> str:
        """Relative, so that the two can move together, or be mounted elsewhere."""
        whole = located(source)
        if self.is_remote or s3.is_s3(source):
            return whole
        try:
            return Path(os.path.relpath(whole, self._whole)).as_posix()
        except ValueError:  # on another drive
            return whole

    def has_source(self, key: str) -> bool:
        if s3.is_s3(key):
            return bool(s3.list_objects(key))
        return Path(self._whole, key).exists()

    def write(self, name: str, content: bytes) -> None:
        self.mark_as_result(name)
        if self.is_remote:
            self.results.put(name, content)
            return
        # By way of the record, so that a kill leaves no part of a file among the results.
        write_atomically(draft := Path(self._record.location, uuid.uuid4().hex), content)
        draft.replace(self.place(name))

    def mark_as_result(self, name: str) -> None:
        """Or the next run would read it, if the folder lies among the documents."""
        if Path(name).suffix.lower() in DOCUMENT_SUFFIXES:
            self.records.put(f"made/{hashed(name)}", b"")

    def is_result(self, source: str) -> bool:
        whole, inside = located(source).replace(os.sep, "/"), self._whole.replace(os.sep, "/") + "/"
        if not whole.startswith(inside):
            return False
        return self.records.get(f"made/{hashed(whole.removeprefix(inside))}") is not None

    def is_input(self, name: str) -> bool:
        """Of a file that exists."""
        if Path(name).suffix.lower() not in DOCUMENT_SUFFIXES:
            return False
        place = self.place(name)
        if self.is_remote:
            is_among = any(f"{place}/".startswith(f"{x.rstrip('/')}/") for x in self._inputs)
        else:
            is_among = _identity(Path(place)) in self._input_files
        return is_among and (place in self._inputs or not self.is_result(place))

    @cached_property
    def _input_files(self) -> set[tuple[int, int] | None]:
        files = (x for place in self._inputs for x in files_under(Path(place)))
        return set(map(_identity, files)) - {None}


def _identity(path: Path) -> tuple[int, int] | None:
    """The same for every spelling of a path, and through links."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_dev, status.st_ino
