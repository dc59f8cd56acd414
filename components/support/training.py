"""One model's search and training, from the artifacts that a step is given."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from components.support.gpus import require_gpus
from components.support.needs import for_training
from components.support.pod import tracker
from components.support.stores import opened
from hctr.inference.bundle import Bundle
from hctr.settings.model import ModelSettings
from hctr.stages.search import search
from hctr.stages.train import train
from hctr.storage.directory import StorageDir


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
