"""Many short trainings on part of `car-b`, in one process, since each start would cost as much."""

from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any, Self

import numpy as np
import torch

from benchmarks.common import hctr, labelled_rows, samples
from hctr.data.store import Dataset, open_test_sets
from hctr.data.tables import Table
from hctr.evaluation.comparison import paired_difference
from hctr.evaluation.metrics import edits_by_row
from hctr.evaluation.scoring import LabelledPrediction, score_lines
from hctr.promotion.gate import Edits, cer_of
from hctr.reading.line_views import View, line_views
from hctr.search.spaces import apply_overrides
from hctr.settings.model import ModelSettings, Overrides
from hctr.storage.atomic_files import write_json
from hctr.storage.directory import StorageDir
from hctr.synthesis.synthetic_set import SyntheticSet
from hctr.training.distributed import Distributed
from hctr.training.inputs import TrainingInputs
from hctr.training.trainer import Trainer


def car_b(folder: Path, lines: int, model: Mapping[str, Any]) -> tuple[TrainingInputs, Table]:
    """The first so many training lines with the validation lines, and the test lines."""
    data, folder = samples("car-b"), folder / f"data-{lines}"
    if not (folder / "outputs/synthetic").exists():
        folder.mkdir(parents=True, exist_ok=True)
        rows = (f"{path}\t{text}\n" for path, text in labelled_rows(data)[:lines])
        (folder / "train.txt").write_text("".join(rows), "utf-8")
        ingest = {"train": ["train.txt"], "val": [str(data / "val.txt")]}
        params = {"ingest": ingest | {"test": {"test": str(data / "test.txt")}}}
        params |= {"synthesize": {"cut": False}, "models": {"model": model}}
        write_json(folder / "params.yaml", params)
        hctr(folder, "ingest")
        hctr(folder, "synthesize")
    dataset = Dataset(folder / "outputs/data")
    synthetic = SyntheticSet(folder / "outputs/synthetic", dataset)
    inputs = TrainingInputs(ModelSettings.model_validate(model), dataset, synthetic)
    return inputs, open_test_sets(folder / "outputs/data")["test"]


@cache
def _cleaned(table: Table) -> list[list[View]]:
    return [line_views(line.image, keep_rules=False) for line in table]


class ShortTrainer(Trainer):
    """Cleans the lines that it scores only once: that takes longer than a small network does."""

    @classmethod
    def of(
        cls, inputs: TrainingInputs, overrides: Overrides, checkpoints: Path | None = None
    ) -> Self:
        inputs = inputs.with_settings(apply_overrides(inputs.settings, overrides, "model"))
        storage = StorageDir(str(checkpoints)) if checkpoints else None
        return cls(inputs, Distributed(torch.device("cpu")), storage, is_trial=True)

    def edits(self, table: Table) -> Edits:
        reader = self.reader_of(self.network, self.alphabet)
        read = zip(
            table.strings("text"), reader.predictor.predict_best(_cleaned(table)), strict=True
        )
        lines = (LabelledPrediction("", "", text, [x], row) for row, (text, x) in enumerate(read))
        return np.array(edits_by_row(score_lines(reader, lines, self._dataset.fold_full_width)))

    def validate(self) -> float:
        return cer_of(self.edits(self.task.val))

    def val_loss(self) -> float | None:
        return self.task.val_loss(self._dist)

    def test_edits(self, test: Table) -> list[list[int]]:
        """Of the epoch that validation chose."""
        self.network.load_state_dict(self.best_weights)
        return list(self.edits(test).tolist())


def mean_and_range(runs: Sequence[Any]) -> str:
    cers = [100 * cer_of(np.array(run["edits"])) for run in runs]
    return f"{np.mean(cers):.1f}% ({min(cers):.1f}–{max(cers):.1f})"


def difference(ours: Sequence[Any], theirs: Sequence[Any]) -> str:
    """In points, of the runs together. The interval resamples lines, and not seeds."""
    sums = (np.sum([run["edits"] for run in runs], axis=0) for runs in (ours, theirs))
    points = (100 * share for share in paired_difference(*sums).values())
    return "{:+.1f} ({:+.1f} to {:+.1f})".format(*points)
