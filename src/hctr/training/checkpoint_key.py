"""What makes two trainings the same: the keys of checkpoints and studies."""

from typing import Any

from hctr.data.store import Dataset
from hctr.settings.model import ModelSettings
from hctr.storage.atomic_files import fingerprint
from hctr.synthesis.synthetic_set import SyntheticSet
from hctr.training.distillation import Teacher
from hctr.training.finetuning import Start

# These change how fast a model trains, but not what it learns.
_INCIDENTAL = {"train": {"workers", "checkpoint_minutes"}, "search": {"trials"}}


def data_hashes(dataset: Dataset, synthetic: SyntheticSet) -> dict[str, str]:
    hashes = {name: table.hash for name, table in dataset.tables.items()}
    return hashes | {"synthetic": synthetic.hash}


def training_key(
    settings: ModelSettings,
    dataset: Dataset,
    synthetic: SyntheticSet,
    start: Start | None,
    *more: Any,
    teacher: Teacher | None = None,
) -> str:
    values = settings.model_dump(mode="json", exclude=_INCIDENTAL)
    if start:  # what was chosen, and not whether `auto` chose it
        chosen = {"alphabet": start.alphabet_mode, "freeze": start.frozen_stages}
        values["start_from"] = values["start_from"] | chosen
    if teacher:
        values["teacher"]["hash"] = teacher.hash
    return fingerprint(values, data_hashes(dataset, synthetic), start and start.hash, *more)


def family_key(
    settings: ModelSettings,
    dataset: Dataset,
    synthetic: SyntheticSet,
    start: Start | None,
    teacher: Teacher | None = None,
) -> str:
    """Of the trainings that differ only in their budget."""
    train = settings.train.model_copy(update=dict.fromkeys(("epochs", "minutes", "early_stopping")))
    settings = settings.model_copy(update={"train": train})
    return training_key(settings, dataset, synthetic, start, teacher=teacher)
