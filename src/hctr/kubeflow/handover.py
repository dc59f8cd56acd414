"""What the steps of one run pass each other through the storage, outside Kubeflow's cache."""

import json
from pathlib import Path

from hctr.errors import HctrError
from hctr.settings.params import Params
from hctr.storage.directory import StorageDir

_PARAMS, _TAGS, _PROMOTION = "params.json", "tags.json", "promotion.txt"


class Handover:
    def __init__(self, run: str, storage: str) -> None:
        self._storage = StorageDir(storage)
        self.folder = self._storage / "runs" / run

    def put_plan(self, params: Params, tags: dict[str, str]) -> None:
        self.folder.put(_TAGS, json.dumps(tags).encode())
        self.folder.put(_PARAMS, params.model_dump_json().encode())

    def params(self) -> Params:
        """With the run's inputs applied."""
        if not (content := self.folder.get(_PARAMS)):
            raise HctrError(f"{self.folder.location} was deleted during the run. Start a new one.")
        return Params.model_validate_json(content)

    def tags(self) -> dict[str, str]:
        return dict(json.loads(self.folder.get(_TAGS) or "{}"))

    def put_model(self, name: str, data: str, model: str, evaluation: str) -> None:
        from hctr.bundle.model_bundle import Bundle
        from hctr.training.resume import retire

        folders = {"data": data, "model": model, "evaluation": evaluation}
        self.folder.put_folders(f"models/{name}.zip", folders)
        # Only now is the model safely out of the pod that trained it.
        if checkpoint := Bundle.open(Path(model)).lineage.checkpoint:
            retire(self._storage, checkpoint)

    def get_model(self, name: str, folder: Path) -> bool:
        """Returns whether it has finished."""
        return self.folder.get_folders(f"models/{name}.zip", folder)

    def has_models(self) -> bool:
        return self.folder.has("models")

    def mark_promotion(self, is_done: bool) -> None:
        self.folder.put(_PROMOTION, b"done" if is_done else b"begun")

    def is_promotion_done(self) -> bool | None:
        """None if it has not begun."""
        return None if (mark := self.folder.get(_PROMOTION)) is None else mark == b"done"
