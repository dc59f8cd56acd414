"""Going on from a checkpoint of the same training with another budget or number of processes."""

import json
import logging
import math
from dataclasses import asdict, dataclass

from hctr.settings.model import TrainSettings
from hctr.storage.directory import StorageDir

CHECKPOINT, RUN_KEY = "checkpoint.safetensors", "run-key.txt"
_ORIGIN, _LATEST, _FINISHED = "origin.json", "latest.txt", "finished"
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Origin:
    family: str
    """The key of all about the training but the rest of these."""
    epochs: int | None
    minutes: float | None
    early_stopping: int | None
    processes: int
    follows_budget: bool
    """Whether the learning rate does."""

    @classmethod
    def of(cls, family: str, train: TrainSettings, processes: int) -> "Origin":
        budget = train.epochs, train.minutes, train.early_stopping
        return cls(family, *budget, processes, train.schedule == "cosine")

    @classmethod
    def read(cls, folder: StorageDir) -> "Origin | None":
        content = folder.get(_ORIGIN)
        return cls(**json.loads(content)) if content else None

    @property
    def budget(self) -> tuple[float, ...]:
        return tuple(x or math.inf for x in (self.epochs, self.minutes, self.early_stopping))


def resume_or_extend(model_dir: StorageDir, key: str, origin: Origin, name: str) -> None:
    """Gives the training under `key` an earlier checkpoint if that is sound, or says why not."""
    own, family = model_dir / key, model_dir / "families" / origin.family
    latest = (family.get(_LATEST) or b"").decode()
    if not own.has(CHECKPOINT):
        is_unfinished = bool(latest) and (model_dir / latest).has(CHECKPOINT)
        source = model_dir / (latest if is_unfinished else _FINISHED)
        earlier = Origin.read(source)
        is_kin = earlier and earlier.family == origin.family
        # A finished training that is run again, or with less, is meant to start anew.
        if earlier and is_kin and (is_unfinished or _is_raised(earlier, origin)):
            if obstacle := _take_over(source, own, earlier, origin):
                kept = f" The checkpoint stays in {source.location}, for the earlier settings."
                log.warning("%s starts from nothing: %s%s", name, obstacle, kept * is_unfinished)
            elif is_unfinished:
                source.clear()
    own.put(_ORIGIN, json.dumps(asdict(origin)).encode())
    family.put(_LATEST, key.encode())


def _is_raised(earlier: Origin, origin: Origin) -> bool:
    return any(new > old for old, new in zip(earlier.budget, origin.budget, strict=True))


def _take_over(source: StorageDir, target: StorageDir, earlier: Origin, origin: Origin) -> str:
    """Returns what stands in the way, if anything."""
    from hctr.training.checkpoint import Checkpoint  # with torch, which `retire` does without

    if origin.follows_budget and origin.budget[:2] != earlier.budget[:2]:
        return (
            "its budget has changed, and the cosine schedule has lowered the rate for the earlier "
            "one. To go on from trained weights, name them in start_from."
        )
    if not (content := source.get(CHECKPOINT)):
        return "its last checkpoint was deleted."
    checkpoint = Checkpoint.decode(content, (source / CHECKPOINT).location)
    state, (epochs, minutes, _) = checkpoint.state, origin.budget
    if state.epoch + bool(state.batch) > epochs or state.seconds > 60 * minutes:
        return "its checkpoint is already beyond the new budget."
    # The epoch's batches are drawn anew, so a few lines come twice in it and a few not at all.
    state.batch = state.batch * earlier.processes // origin.processes
    target.put(CHECKPOINT, checkpoint.encode())
    if origin.budget == earlier.budget and (run_key := source.get(RUN_KEY)):
        target.put(RUN_KEY, run_key)  # a run's parameters cannot change
    return ""


def retire(root: StorageDir, checkpoint: str) -> None:
    """Of a finished training. Each model's last is kept, if a larger budget could go on from it."""
    own, model_dir = root / checkpoint, root / checkpoint.rpartition("/")[0]
    if origin := Origin.read(own):
        (finished := model_dir / _FINISHED).clear()
        if not origin.follows_budget and (content := own.get(CHECKPOINT)):
            finished.put(CHECKPOINT, content)
        finished.put(_ORIGIN, json.dumps(asdict(origin)).encode())
        (model_dir / "families" / origin.family).clear()
    own.clear()
