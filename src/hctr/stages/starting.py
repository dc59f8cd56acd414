"""Opening the earlier model that a training starts from."""

from pathlib import Path

from hctr.errors import HctrError
from hctr.inference.bundle import Bundle
from hctr.models.registry import network_options
from hctr.settings.model import ModelSettings
from hctr.tracking.registry import fetch_bundle
from hctr.tracking.tracker import Tracker
from hctr.training.start import Start


def open_start(name: str, settings: ModelSettings, tracker: Tracker) -> Start | None:
    if not (wanted := settings.start_from):
        return None
    try:
        if wanted.model.startswith("models:"):
            with fetch_bundle(tracker, wanted.model) as bundle:
                start = Start.of(wanted, bundle)
        else:
            start = Start.of(wanted, Bundle.open(Path(wanted.model)))
    except HctrError as error:
        raise HctrError(f"models.{name}.start_from: {error}") from None
    start.check(network_options(settings.network), f"models.{name}")
    return start
