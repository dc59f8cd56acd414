"""The trainings behind a table's cells. One that several cells or tables share runs once."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hctr.bundle.model_bundle import DESCRIPTION, Bundle
from hctr.data.store import PAGES, TRAINING, Dataset, write_manifest
from hctr.data.tables import TableWriter
from hctr.errors import DataError
from hctr.models.registry import network_options
from hctr.papers.definitions import Cell
from hctr.search.spaces import apply_overrides, suited_to
from hctr.settings.data import SynthesizeSettings
from hctr.settings.model import ModelSettings, Overrides
from hctr.settings.params import Params
from hctr.stages.synthesize import synthesize
from hctr.stages.train import train
from hctr.synthesis.synthetic_set import SyntheticSet
from hctr.tracking.earlier_models import open_inputs
from hctr.tracking.tracker import Tracker
from hctr.training.inputs import TrainingInputs
from hctr.workspace.network_checks import check_model
from hctr.workspace.parent_models import trained_parent, was_trained_with
from hctr.workspace.paths import PARAMS, Workspace

_FACTS = ("alphabet", "fold_full_width", "simulated")


@dataclass(frozen=True)
class Training:
    key: str
    model: str
    settings: ModelSettings
    share: float
    parent: "Training | Path | None"


class Trainings:
    def __init__(self, workspace: Workspace, params: Params) -> None:
        self._workspace, self._params = workspace, params
        self.dataset = Dataset(workspace.data)
        self._synthetic = SyntheticSet(workspace.synthetic, self.dataset)
        self._tracker = Tracker(params.tracking, workspace.root)

    def settings(self, model: str, overrides: Overrides) -> ModelSettings:
        own, where = self._params.models[model], f"models.{model}"
        overrides = overrides | {"search": {}}
        return apply_overrides(suited_to(own, self.dataset, where), overrides, where)

    def of(self, cell: Cell, repeat: int, users: Overrides) -> Training:
        """Raises what would stop the table days later. `users` also apply to a first training."""
        settings, where = self.settings(cell.model, cell.set), f"models.{cell.model}"
        settings = apply_overrides(settings, {"train.seed": settings.train.seed + repeat}, where)
        check_model(settings, where)
        self._check_synthetic(cell, settings)
        if cell.after is not None:
            first = self.of(Cell(model=cell.model, set=cell.after | users), repeat, users)
            key = TrainingInputs(settings, self.dataset, self._synthetic).key(cell.share, first.key)
            return Training(key, cell.model, settings, cell.share, first)
        workspace = self._workspace
        parent = trained_parent(workspace, self._params, cell.model)
        folders = workspace.data, workspace.synthetic
        key = open_inputs(cell.model, settings, *folders, self._tracker, parent).key(cell.share)
        return Training(key, cell.model, settings, cell.share, parent)

    def _check_synthetic(self, cell: Cell, settings: ModelSettings) -> None:
        kind = "pages" if network_options(settings.network).reads_pages else "lines"
        use, stored = settings.synthetic, len(self._synthetic.tables[kind])
        if cell.set.get("synthetic.stored") and not stored:
            raise DataError(
                f"This table trains on synthetic {kind}, and there are none. Set "
                f"synthesize.{kind} in {PARAMS}, and run `dvc repro synthesize`."
            )
        if cell.share < 1 and (use.fresh or (use.stored and stored)):
            raise DataError(
                "This table varies the real lines. Only its row of all lines could use synthetic "
                "ones, so add --set synthetic.stored=false --set synthetic.fresh=0."
            )

    def bundle(self, training: Training, name: str) -> Bundle:
        """Trains it as `name`, unless another table or the train stage has done so."""
        workspace, settings = self._workspace, training.settings
        folder = workspace.output("tables", "trained", training.key)
        if isinstance(parent := training.parent, Training):
            parent = self.bundle(parent, f"{name}-start").folder
        staged = workspace.output("trained", training.model)
        if training.share == 1 and not parent and was_trained_with(staged, settings, workspace):
            return Bundle.open(staged)
        if not (folder / DESCRIPTION).exists():
            services = workspace.checkpoint_dir, self._tracker, workspace.commit()
            with self._data(training.share) as (data, synthetic):
                train(name, settings, data, synthetic, folder, folder, *services, parent=parent)
        return Bundle.open(folder)

    @contextmanager
    def _data(self, share: float) -> Iterator[tuple[Path, Path]]:
        """A smaller share lies within a larger one, and comes without synthetic lines."""
        if share == 1:
            yield self._workspace.data, self._workspace.synthetic
            return
        whole = self.dataset
        order = np.random.default_rng(0).permutation(len(whole.train))
        is_kept = order < max(1, round(share * len(order)))
        with tempfile.TemporaryDirectory() as scratch:
            data, synthetic = Path(scratch, "data"), Path(scratch, "synthetic")
            (folder := data / TRAINING).mkdir(parents=True)
            names = "train", "val", "glyphs", f"train{PAGES}", f"val{PAGES}"
            writers = {name: TableWriter(folder, name) for name in names}
            for row, kept in zip(whole.train.rows(), is_kept, strict=True):
                if kept:
                    writers["train"].add(row)
            for row in whole.val.rows():
                writers["val"].add(row)
            facts = {name: whole.manifest[name] for name in _FACTS}
            write_manifest(folder, {name: own.finish() for name, own in writers.items()}, **facts)
            synthesize(SynthesizeSettings(cut=False), data, synthetic)
            yield data, synthetic
