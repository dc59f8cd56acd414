"""Passing finished models from their turns of the loop to promotion, through the storage."""

import io
import json
import logging
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from hctr.errors import HctrError
from hctr.shelf import Shelf

if TYPE_CHECKING:
    from hctr.stages.promote import Candidate

RUN_TAGS = "tags.json"
log = logging.getLogger("hctr.handover")


def run_shelf(run: str, storage: str) -> Shelf:
    return Shelf(storage) / "runs" / run


def hand_over(name: str, model: str, evaluation: str, run: str, storage: str) -> None:
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", strict_timestamps=False) as archive:
        for part, folder in (("model", Path(model)), ("evaluation", Path(evaluation))):
            for file in folder.rglob("*"):
                archive.write(file, Path(part, file.relative_to(folder)))
    run_shelf(run, storage).put(f"{name}.zip", content.getvalue())


@contextmanager
def nominated(
    names: list[str], run: str, storage: str
) -> "Iterator[tuple[dict[str, Candidate], dict[str, str]]]":
    """The models that finished, and the tags for their runs. Clears the storage on success."""
    from hctr.stages.promote import Candidate

    shelf, candidates = run_shelf(run, storage), {}
    with tempfile.TemporaryDirectory() as scratch:
        for name in names:
            if content := run and shelf.get(f"{name}.zip"):
                folder = Path(scratch, name)
                zipfile.ZipFile(io.BytesIO(content)).extractall(folder)
                candidates[name] = Candidate(folder / "model", folder / "evaluation")
            else:
                log.warning("%s did not finish, and takes no part in the promotion.", name)
        if not candidates:
            raise HctrError("No model finished, so none is promoted. See the failed steps' logs.")
        yield candidates, json.loads(shelf.get(RUN_TAGS) or "{}")
    shelf.clear()
