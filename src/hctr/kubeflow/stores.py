"""Passing a data set between steps by reference.

Kubeflow copies an artifact whole into each pod that takes it. So the artifact is the store without
its pixels. The whole shards lie in the storage under their table's hash, and a step fetches only
those whose images it opens.
"""

import json
import shutil
import tempfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock

from hctr.data.store import MANIFEST
from hctr.data.tables import copy_without_pixels
from hctr.errors import DataError
from hctr.kubeflow.needs import table_key
from hctr.kubeflow.pod import SHARED_VOLUME, writable_folder
from hctr.storage import s3
from hctr.storage.atomic_files import move_atomically
from hctr.storage.directory import StorageDir

_ORIGIN = "shards.txt"


def _shards(store: Path) -> Iterator[tuple[str, Path, str]]:
    """Each one's table, its path in the store, and its name in the storage."""
    for manifest in sorted(store.rglob(MANIFEST)):
        part = manifest.parent.relative_to(store)
        for name, table in json.loads(manifest.read_bytes())["tables"].items():
            for shard in table["shards"]:
                yield table_key(part.as_posix(), name), part / shard, f"{table['hash']}/{shard}"


@contextmanager
def published(artifact: str, stores: str) -> Iterator[Path]:
    """Yields the folder for a stage's store, and then makes the artifact of it."""
    target, storage = Path(artifact).resolve(), StorageDir(stores)
    with tempfile.TemporaryDirectory() as scratch:
        yield (store := Path(scratch, "store"))
        shutil.copytree(store, target, ignore=shutil.ignore_patterns("*.arrow"), dirs_exist_ok=True)
        (target / _ORIGIN).write_text(stores, "utf-8")
        for _, path, name in _shards(store):
            copy_without_pixels(store / path, target / path)
            if not storage.has(name):
                storage.put_file(name, store / path)
            if (volume := writable_folder(SHARED_VOLUME)) and (store / path).exists():
                move_atomically(store / path, volume / name)


@contextmanager
def opened(artifact: str | Path, tables: Collection[str]) -> Iterator[Path]:
    """The store, with the images of these tables."""
    storage = StorageDir(Path(artifact, _ORIGIN).read_text("utf-8"))
    with tempfile.TemporaryDirectory() as scratch:
        store = Path(shutil.copytree(artifact, Path(scratch, "store")))
        for table, path, name in _shards(store):
            if table in tables:
                (store / path).unlink()
                (store / path).symlink_to(_on_disk(storage, name))
        yield store


def _on_disk(storage: StorageDir, name: str) -> Path:
    place = (storage / name).location
    lost = DataError(
        f"{place} is lost, and a cached step made it. Delete all of "
        f"{storage.location.rpartition('/')[0]}/, and the next run makes it again."
    )
    if not s3.is_s3(place):
        if not Path(place).exists():
            raise lost
        return Path(place).resolve()
    file = (writable_folder(SHARED_VOLUME) or Path(tempfile.gettempdir(), "hctr-shards")) / name
    file.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(f"{file}.lock"):  # each GPU's process asks, and on a shared volume each pod
        if not file.exists():
            with tempfile.TemporaryDirectory(dir=file.parent) as scratch:
                with (partial := Path(scratch, file.name)).open("wb") as stream:
                    try:
                        s3.download(place, stream)
                    except s3.MissingObject:
                        raise lost from None
                partial.replace(file)
    return file
