"""Opening the earlier models that a training starts from and learns from."""

import json
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from hctr.bundle.model_bundle import Bundle
from hctr.bundle.pretrained import open_local
from hctr.data.store import Dataset
from hctr.errors import HctrError
from hctr.models.registry import network_options
from hctr.search.spaces import suited_to
from hctr.settings.model import ModelSettings
from hctr.synthesis.synthetic_set import SyntheticSet
from hctr.tracking.registry import fetch_bundle
from hctr.tracking.tracker import Tracker
from hctr.training.distillation import Teacher
from hctr.training.finetuning import Start, check_same_layers
from hctr.training.inputs import TrainingInputs

log = logging.getLogger(__name__)


def open_inputs(
    name: str,
    settings: ModelSettings,
    data: Path,
    synthetic: Path,
    tracker: Tracker,
    parent: Path | None = None,
) -> TrainingInputs:
    """`parent` is the trained model of the same workspace that this one waits for, if any."""
    dataset, where = Dataset(data), f"models.{name}"
    if (suited := suited_to(settings, dataset, where)) is not settings:
        log.info(
            "%s: the texts are prose, so these apply: %s", name, json.dumps(settings.for_prose)
        )
        settings = suited
    synthetic_set, start, teacher = SyntheticSet(synthetic, dataset), None, None

    @contextmanager
    def opened(setting: str) -> Iterator[Bundle]:
        reference, is_alone = settings.earlier_models[setting], len(settings.earlier_models) == 1
        try:
            if reference.startswith("models:"):
                with fetch_bundle(tracker, reference) as bundle:
                    yield bundle
            elif parent and ((own := Bundle.open(parent)).lineage.name == reference or is_alone):
                yield own
            else:
                yield open_local(reference)
        except HctrError as error:
            raise HctrError(f"{where}.{setting}: {error}") from None

    if wanted := settings.start_from:
        with opened("start_from") as bundle:
            start = Start.of(wanted, bundle, dataset)
        check_same_layers(network_options(settings.network), start.network, wanted.model, where)
    if settings.teacher:
        with opened("teacher") as bundle:
            teacher = Teacher.of(bundle)
    return TrainingInputs(settings, dataset, synthetic_set, start, teacher)
