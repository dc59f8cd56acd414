"""Passing the validation lines and the finished models to promotion, through the storage."""

import io
import json
import logging
import tempfile
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from hctr.data.store import MANIFEST, PAGES, TRAINING, Dataset
from hctr.errors import HctrError
from hctr.storage.directory import StorageDir

if TYPE_CHECKING:
    from hctr.evaluation.results import Candidate

RUN_TAGS, _VALIDATION = "tags.json", "validation.zip"
log = logging.getLogger("hctr.handover")


def run_dir(run: str, storage: str) -> StorageDir:
    return StorageDir(storage) / "runs" / run


def _put(run_folder: StorageDir, name: str, files: Mapping[Path, Path]) -> None:
    """`files` are by their path in the archive."""
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", strict_timestamps=False) as archive:
        for inside, file in files.items():
            archive.write(file, inside)
    run_folder.put(name, content.getvalue())


def _unpack(run_folder: StorageDir, name: str, folder: Path) -> bool:
    if content := run_folder.get(name):
        zipfile.ZipFile(io.BytesIO(content)).extractall(folder)
    return bool(content)


def hand_over_validation(data: str, run: str, storage: str) -> None:
    """A store with only its validation shards, which are all that promotion opens."""
    dataset = Dataset(Path(data))
    tables = (dataset.manifest["tables"][name] for name in ("val", f"val{PAGES}"))
    names = [MANIFEST, *(shard for table in tables for shard in table["shards"])]
    files = {Path(TRAINING, name): dataset.folder / name for name in names}
    _put(run_dir(run, storage), _VALIDATION, files)


def hand_over_model(name: str, model: str, evaluation: str, run: str, storage: str) -> None:
    from hctr.inference.bundle import Bundle

    folders = {"model": Path(model), "evaluation": Path(evaluation)}
    files = {
        Path(part, file.relative_to(folder)): file
        for part, folder in folders.items()
        for file in folder.rglob("*")
    }
    _put(run_dir(run, storage), f"models/{name}.zip", files)
    # Only now is the model safely out of the pod that trained it.
    if checkpoint := Bundle.open(Path(model)).lineage.checkpoint:
        (StorageDir(storage) / checkpoint).clear()


@contextmanager
def received(
    names: list[str], run: str, storage: str
) -> "Iterator[tuple[Path, dict[str, Candidate], dict[str, str]]]":
    """The data, the models that finished and tags for their runs. Success clears the storage."""
    from hctr.evaluation.results import Candidate

    run_folder, candidates = run_dir(run, storage), {}
    with tempfile.TemporaryDirectory() as scratch:
        for name in names:
            folder = Path(scratch, "models", name)
            if _unpack(run_folder, f"models/{name}.zip", folder):
                candidates[name] = Candidate(folder / "model", folder / "evaluation")
            else:
                log.warning("%s did not finish, and takes no part in the promotion.", name)
        if not (candidates and _unpack(run_folder, _VALIDATION, Path(scratch))):
            raise HctrError("There is nothing to promote. See the logs of the failed steps.")
        yield Path(scratch), candidates, json.loads(run_folder.get(RUN_TAGS) or "{}")
    run_folder.clear()
