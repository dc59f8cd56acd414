"""Small folders as one object in the storage."""

import io
import zipfile
from collections.abc import Mapping
from pathlib import Path

from hctr.storage.directory import StorageDir


def put_folders(storage: StorageDir, name: str, folders: Mapping[str, str | Path]) -> None:
    """`folders` are by the names that they get when they are unpacked."""
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", strict_timestamps=False) as archive:
        for part, folder in folders.items():
            for file in Path(folder).rglob("*"):
                archive.write(file, Path(part, file.relative_to(folder)))
    storage.put(name, content.getvalue())


def get_folders(storage: StorageDir, name: str, parent: Path) -> bool:
    """Returns whether they were there."""
    if content := storage.get(name):
        zipfile.ZipFile(io.BytesIO(content)).extractall(parent)
    return bool(content)
