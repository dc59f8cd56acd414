"""A place for files that must outlive a process: a folder, or an S3 prefix for pods."""

import io
import shutil
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from hctr.storage import s3
from hctr.storage.atomic_files import create_atomically, move_atomically, write_atomically


@dataclass(frozen=True)
class StorageDir:
    location: str

    def __truediv__(self, name: str) -> "StorageDir":
        return StorageDir(f"{self.location.rstrip('/')}/{name}")

    def get(self, name: str) -> bytes | None:
        place = (self / name).location
        try:
            if not s3.is_s3(place):
                return Path(place).read_bytes()
            stream = io.BytesIO()
            s3.download(place, stream)
            return stream.getvalue()
        except (FileNotFoundError, s3.MissingObject):
            return None

    def put(self, name: str, content: bytes) -> None:
        place = (self / name).location
        if s3.is_s3(place):
            s3.upload(place, io.BytesIO(content))
        else:
            write_atomically(Path(place), content)

    def create(self, name: str, content: bytes) -> None:
        """Unless it exists. Of several processes that try at once, one succeeds."""
        place = (self / name).location
        if s3.is_s3(place):
            s3.create(place, content)
        else:
            create_atomically(Path(place), content)

    def delete(self, name: str) -> None:
        place = (self / name).location
        if s3.is_s3(place):
            s3.delete(place)
        else:
            Path(place).unlink(missing_ok=True)

    def put_file(self, name: str, file: Path) -> None:
        """For one that is too large for memory. Where it can, this moves it."""
        place = (self / name).location
        if s3.is_s3(place):
            with file.open("rb") as stream:
                s3.upload(place, stream)
        else:
            move_atomically(file, Path(place))

    def put_folders(self, name: str, folders: Mapping[str, str | Path]) -> None:
        """Small ones, as one object. They are by the names that they get when they are unpacked."""
        content = io.BytesIO()
        with zipfile.ZipFile(content, "w", strict_timestamps=False) as archive:
            for part, folder in folders.items():
                for file in Path(folder).rglob("*"):
                    archive.write(file, Path(part, file.relative_to(folder)))
        self.put(name, content.getvalue())

    def get_folders(self, name: str, parent: Path) -> bool:
        """Returns whether they were there."""
        if content := self.get(name):
            zipfile.ZipFile(io.BytesIO(content)).extractall(parent)
        return bool(content)

    def has(self, name: str) -> bool:
        place = (self / name).location
        return bool(s3.list_objects(place)) if s3.is_s3(place) else Path(place).exists()

    def clear(self) -> None:
        if s3.is_s3(self.location):
            for url, _ in s3.list_objects(self.location):
                s3.delete(url)
        else:
            shutil.rmtree(self.location, ignore_errors=True)
