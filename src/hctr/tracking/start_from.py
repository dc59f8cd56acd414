"""Opening the earlier model that a training starts from."""

from pathlib import Path

from hctr.data.store import Dataset
from hctr.errors import HctrError
from hctr.inference.bundle import Bundle
from hctr.inference.pretrained import open_local
from hctr.models.registry import network_options
from hctr.settings.model import ModelSettings
from hctr.tracking.registry import fetch_bundle
from hctr.tracking.tracker import Tracker
from hctr.training.finetuning import Start, check_same_layers


def open_start(
    name: str,
    settings: ModelSettings,
    dataset: Dataset,
    tracker: Tracker,
    parent: Path | None = None,
) -> Start | None:
    """`parent` is the trained model of the same workspace, if `start_from` names one."""
    if not (wanted := settings.start_from):
        return None
    try:
        if wanted.model.startswith("models:"):
            with fetch_bundle(tracker, wanted.model) as bundle:
                start = Start.of(wanted, bundle, dataset)
        else:
            bundle = Bundle.open(parent) if parent else open_local(wanted.model)
            start = Start.of(wanted, bundle, dataset)
    except HctrError as error:
        raise HctrError(f"models.{name}.start_from: {error}") from None
    check_same_layers(
        network_options(settings.network), start.network, wanted.model, f"models.{name}"
    )
    return start
