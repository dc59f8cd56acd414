"""What a training is made from, and so the keys of its checkpoints and studies."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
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


@dataclass(frozen=True)
class TrainingInputs:
    settings: ModelSettings
    dataset: Dataset
    synthetic: SyntheticSet
    start: Start | None = None
    teacher: Teacher | None = None
    taught: Sequence[str] = ()
    """The teacher's texts among the training lines, which come last."""

    def with_settings(self, settings: ModelSettings) -> "TrainingInputs":
        start = self.start and self.start.with_settings(settings.start_from)
        return replace(self, settings=settings, start=start)

    def key(self, *more: Any) -> str:
        values, start = self.settings.model_dump(mode="json", exclude=_INCIDENTAL), self.start
        if start:  # what was chosen, and not whether `auto` chose it
            chosen = {"alphabet": start.alphabet_mode, "freeze": start.frozen_stages}
            values["start_from"] = values["start_from"] | chosen
        if self.teacher:
            values["teacher"]["hash"] = self.teacher.hash
        hashes = data_hashes(self.dataset, self.synthetic)
        return fingerprint(values, hashes, start and start.hash, *more)

    def family_key(self) -> str:
        """Of the trainings that differ only in their budget."""
        no_budget = dict.fromkeys(("epochs", "minutes", "early_stopping"))
        train = self.settings.train.model_copy(update=no_budget)
        return replace(self, settings=self.settings.model_copy(update={"train": train})).key()
