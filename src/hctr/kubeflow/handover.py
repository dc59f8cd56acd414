"""What a run's steps pass each other outside Kubeflow's cache, and promoting among those models."""

import json
import logging
import tempfile
from pathlib import Path

from hctr.errors import HctrError
from hctr.kubeflow.needs import GUARD_SETS, for_promotion
from hctr.kubeflow.pod import tracker
from hctr.settings.params import Params
from hctr.storage.directory import StorageDir

_PARAMS, _TAGS, _PROMOTION = "params.json", "tags.json", "promotion.txt"
log = logging.getLogger("hctr.promotion")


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


def promote_run(handover: Handover, commit: str, output: Path) -> dict[str, str]:
    """Returns the reason of the decision for each kind of model."""
    handover.folder.put(_PROMOTION, b"begun")
    reasons = _promote(handover, commit, output)
    handover.folder.put(_PROMOTION, b"done")
    return reasons


def finish_run(handover: Handover, commit: str) -> None:
    """A failed run keeps what was handed over, for the UI's Retry."""
    mark = handover.folder.get(_PROMOTION)
    if mark == b"done":
        handover.folder.clear()
    elif mark is None and handover.has_models():
        with tempfile.TemporaryDirectory() as output:
            _promote(handover, commit, Path(output))


def _promote(handover: Handover, commit: str, output: Path) -> dict[str, str]:
    from hctr.bundle.model_bundle import Bundle
    from hctr.evaluation.results import Candidate
    from hctr.kubeflow.stores import opened
    from hctr.stages.promote import promote
    from hctr.tracking.provenance import Provenance

    params, candidates = handover.params(), {}
    tags = handover.tags() | ({"mlflow.source.git.commit": commit} if commit else {})
    with tempfile.TemporaryDirectory() as scratch:
        for name in params.models:
            if handover.get_model(name, folder := Path(scratch, name)):
                candidates[name] = Candidate(folder / "model", folder / "evaluation")
            else:
                log.warning("%s did not finish, and takes no part in the promotion.", name)
        if not candidates:
            raise HctrError("There is nothing to promote. See the logs of the failed steps.")
        kinds = {Bundle.open(own.model).reads_pages for own in candidates.values()}
        tables = set[str]().union(*map(for_promotion, kinds))
        if params.promote.guard_sets:
            tables |= GUARD_SETS
        with opened(Path(scratch, min(candidates), "data"), tables) as data:
            places = data, candidates, output, tracker(params.tracking.model_dump_json())
            origins = dict.fromkeys(candidates, Provenance(params.shared_settings(), commit))
            decisions = promote(params.promote, *places, run_tags=tags, provenance=origins)
    for decision in decisions.values():
        print(decision.reason)
    return {kind: decision.reason for kind, decision in decisions.items()}
