"""One model's search and training, from the artifacts that a step is given."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from hctr.bundle.model_bundle import Bundle
from hctr.errors import HctrError, PassingFault
from hctr.kubeflow.gpus import require_gpus
from hctr.kubeflow.needs import for_training
from hctr.kubeflow.pod import tracker
from hctr.kubeflow.stores import opened
from hctr.settings.model import ModelSettings
from hctr.stages.search import search
from hctr.stages.train import train
from hctr.storage.directory import StorageDir

PASSING_FAULT = "passing-fault.txt"


@dataclass(frozen=True)
class Training:
    """Plain values, so that it can be handed to another process or machine."""

    name: str
    settings: str
    tracking: str
    storage: str
    gpus: int
    data: str
    synthetic: str
    best: str
    parent: str

    @property
    def model(self) -> ModelSettings:
        return ModelSettings.model_validate_json(self.settings)

    @contextmanager
    def _stores(self, with_images: bool) -> Iterator[tuple[Path, Path]]:
        if with_images and self.model.train.device != "cpu":
            require_gpus(self.gpus)
        tables = for_training(self.model) if with_images else ()
        with opened(self.data, tables) as data, opened(self.synthetic, tables) as synthetic:
            yield data, synthetic

    def search(self, is_finished: bool = False) -> None:
        """Runs the trials that the study still lacks, and writes the best settings."""
        with self._stores(self.model.search.is_on and not is_finished) as stores:
            services = StorageDir(self.storage), tracker(self.tracking)
            parent = Path(self.parent) if self.parent else None
            search(self.name, self.model, *stores, Path(self.best), *services, parent)

    def train(self, output: Path) -> Bundle | None:
        """Returns None in all but the primary process."""
        with self._stores(with_images=True) as stores:
            places = *stores, Path(self.best), output, StorageDir(self.storage)
            parent = Path(self.parent) if self.parent else None
            # The pod can still be lost while Kubeflow uploads the model, so the checkpoint stays.
            return train(self.name, self.model, *places, tracker(self.tracking), "", True, parent)


def train_in_group(training: Training, output: Path) -> bool:
    """Returns whether this is the primary. Processes can only be retried all together."""
    try:
        return training.train(output) is not None
    except PassingFault as fault:
        Path(training.best, PASSING_FAULT).write_text(str(fault), "utf-8")
        raise HctrError(str(fault)) from None
