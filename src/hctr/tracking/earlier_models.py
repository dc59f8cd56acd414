"""Opening the earlier models that a training starts from and learns from."""

from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from hctr.bundle.model_bundle import Bundle
from hctr.bundle.pretrained import open_local
from hctr.data.store import Dataset
from hctr.errors import HctrError
from hctr.models.registry import network_options
from hctr.settings.model import ModelSettings
from hctr.tracking.registry import fetch_bundle
from hctr.tracking.tracker import Tracker
from hctr.training.distillation import Teacher
from hctr.training.finetuning import Start, check_same_layers

T = TypeVar("T")


def open_start(
    name: str,
    settings: ModelSettings,
    dataset: Dataset,
    tracker: Tracker,
    parent: Path | None = None,
) -> Start | None:
    """`parent` is the trained model of the same workspace that this one waits for, if any."""
    if not (wanted := settings.start_from):
        return None
    where = f"models.{name}"
    start = _opened(
        settings, where, "start_from", tracker, parent, lambda x: Start.of(wanted, x, dataset)
    )
    check_same_layers(network_options(settings.network), start.network, wanted.model, where)
    return start


def open_teacher(
    name: str, settings: ModelSettings, tracker: Tracker, parent: Path | None = None
) -> Teacher | None:
    if not settings.teacher:
        return None
    return _opened(settings, f"models.{name}", "teacher", tracker, parent, Teacher.of)


def _opened(
    settings: ModelSettings,
    where: str,
    setting: str,
    tracker: Tracker,
    parent: Path | None,
    load: Callable[[Bundle], T],
) -> T:
    reference = settings.earlier_models[setting]
    try:
        if reference.startswith("models:"):
            with fetch_bundle(tracker, reference) as bundle:
                return load(bundle)
        own = Bundle.open(parent) if parent else None
        is_meant = own and (own.lineage.name == reference or len(settings.earlier_models) == 1)
        return load(own if own and is_meant else open_local(reference))
    except HctrError as error:
        raise HctrError(f"{where}.{setting}: {error}") from None
