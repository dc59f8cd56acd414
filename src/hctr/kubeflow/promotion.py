"""Promoting among the models that a run has handed over."""

import logging
import tempfile
from pathlib import Path

from hctr.errors import HctrError
from hctr.kubeflow.handover import Handover
from hctr.kubeflow.needs import for_promotion
from hctr.kubeflow.pod import tracker

log = logging.getLogger("hctr.promotion")


def promote_run(handover: Handover, commit: str, output: Path) -> dict[str, str]:
    """Returns the reason of the decision for each kind of model."""
    handover.mark_promotion(is_done=False)
    reasons = _promote(handover, commit, output)
    handover.mark_promotion(is_done=True)
    return reasons


def finish_run(handover: Handover, commit: str) -> None:
    """A failed run keeps what was handed over, for the UI's Retry."""
    is_done = handover.is_promotion_done()
    if is_done:
        handover.folder.clear()
    elif is_done is None and handover.has_models():
        with tempfile.TemporaryDirectory() as output:
            _promote(handover, commit, Path(output))


def _promote(handover: Handover, commit: str, output: Path) -> dict[str, str]:
    from hctr.bundle.model_bundle import Bundle
    from hctr.evaluation.results import Candidate
    from hctr.kubeflow.stores import opened
    from hctr.stages.promote import promote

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
        with opened(Path(scratch, min(candidates), "data"), tables) as data:
            places = data, candidates, output, tracker(params.tracking.model_dump_json())
            decisions = promote(params.promote, *places, run_tags=tags)
    for decision in decisions.values():
        print(decision.reason)
    return {kind: decision.reason for kind, decision in decisions.items()}
