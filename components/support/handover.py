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
from hctr.files import read_json
from hctr.shelf import Shelf

if TYPE_CHECKING:
    from hctr.stages.promote import Candidate

RUN_TAGS, _VALIDATION = "tags.json", "validation.zip"
log = logging.getLogger("hctr.handover")


def run_shelf(run: str, storage: str) -> Shelf:
    return Shelf(storage) / "runs" / run


def _put(shelf: Shelf, name: str, files: Mapping[Path, Path]) -> None:
    """`files` are by their path in the archive."""
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", strict_timestamps=False) as archive:
        for inside, file in files.items():
            archive.write(file, inside)
    shelf.put(name, content.getvalue())


def _unpack(shelf: Shelf, name: str, folder: Path) -> bool:
    if content := shelf.get(name):
        zipfile.ZipFile(io.BytesIO(content)).extractall(folder)
    return bool(content)


def hand_over_validation(data: str, run: str, storage: str) -> None:
    """A store with only its validation shards, which are all that promotion opens."""
    dataset = Dataset(Path(data))
    tables = (dataset.manifest["tables"][name] for name in ("val", f"val{PAGES}"))
    names = [MANIFEST, *(shard for table in tables for shard in table["shards"])]
    files = {Path(TRAINING, name): dataset.folder / name for name in names}
    _put(run_shelf(run, storage), _VALIDATION, files)


def hand_over_model(name: str, model: str, evaluation: str, run: str, storage: str) -> None:
    folders = {"model": Path(model), "evaluation": Path(evaluation)}
    files = {
        Path(part, file.relative_to(folder)): file
        for part, folder in folders.items()
        for file in folder.rglob("*")
    }
    _put(run_shelf(run, storage), f"models/{name}.zip", files)
    # Only now is the model safely out of the pod that trained it.
    lineage = read_json(folders["model"] / "model.json", "Train the model again.")["lineage"]
    (Shelf(storage) / lineage["checkpoint"]).clear()


@contextmanager
def received(
    names: list[str], run: str, storage: str
) -> "Iterator[tuple[Path, dict[str, Candidate], dict[str, str]]]":
    """The data, the models that finished and tags for their runs. Success clears the storage."""
    from hctr.stages.promote import Candidate

    shelf, candidates = run_shelf(run, storage), {}
    with tempfile.TemporaryDirectory() as scratch:
        for name in names:
            folder = Path(scratch, "models", name)
            if _unpack(shelf, f"models/{name}.zip", folder):
                candidates[name] = Candidate(folder / "model", folder / "evaluation")
            else:
                log.warning("%s did not finish, and takes no part in the promotion.", name)
        if not (candidates and _unpack(shelf, _VALIDATION, Path(scratch))):
            raise HctrError("There is nothing to promote. See the logs of the failed steps.")
        yield Path(scratch), candidates, json.loads(shelf.get(RUN_TAGS) or "{}")
    shelf.clear()
