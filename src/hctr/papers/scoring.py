"""A cell's figure from its trained models. They read greedily, as in the papers."""

import statistics
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from hctr.bundle.model_bundle import Bundle
from hctr.data.store import Dataset, open_test_sets
from hctr.data.tables import Table
from hctr.errors import DataError
from hctr.evaluation.metrics import Figures, summarize
from hctr.evaluation.page_matching import predict_pages
from hctr.evaluation.scoring import predict_lines, score_lines, scoring_reader
from hctr.papers.definitions import Cell

_OVER_SEEDS: dict[str, Callable[[Sequence[float]], float]] = {
    "mean": statistics.mean,
    "median": statistics.median,
    "min": min,
    "max": max,
}


class Scorer:
    def __init__(self, data: Path, test: str | None) -> None:
        self._folder, self.test = data, test
        self._known: dict[tuple[Path, str, str], Figures] = {}

    def data(self, split: str, reads_pages: bool) -> tuple[Table, bool]:
        """And whether it is read as pages, as test pages without outlines are by any model."""
        if split == "val" or self.test is None:
            return Dataset(self._folder).validation(reads_pages), reads_pages
        pages = open_test_sets(self._folder, pages=True).get(self.test)
        if pages and (reads_pages or not all(map(pages.outlines, range(len(pages))))):
            return pages, True
        if reads_pages:
            raise DataError(f"The test set '{self.test}' has no whole pages. Choose one that has.")
        return open_test_sets(self._folder)[self.test], False

    def figures(self, cell: Cell, models: Sequence[Bundle]) -> dict[str, Any]:
        """With one model for each seed. Rates are in per cent."""
        each = [x for model in models if (x := self._figure(cell, model)) is not None]
        each = each if len(each) == len(models) else []
        return {
            "ours": _OVER_SEEDS[cell.over_seeds](each) if each else None,
            "each": each,
            "models": [model.folder.as_posix() for model in models],
        }

    def _figure(self, cell: Cell, model: Bundle) -> float | None:
        figures, history = model.lineage.training.figures, model.lineage.training.history
        if cell.epochs:
            best = min(epoch["val_cer"] for epoch in history[: cell.epochs])
            return 100 * best if len(history) >= cell.epochs else None
        of_training = {
            "parameters": figures["parameters"],
            "million_parameters": figures["parameters"] / 1e6,
            "epoch_minutes": figures["train/minutes"] / len(history),
        }
        if cell.measure in of_training:
            return of_training[cell.measure]
        if (reading := (model.folder, cell.split, cell.boxes)) not in self._known:
            self._known[reading] = self._read(cell, model)
        return self._known[reading].get(cell.measure)  # pages without outlines have no detection

    def _read(self, cell: Cell, model: Bundle) -> Figures:
        table, pages = self.data(cell.split, model.reads_pages)
        reader, started = scoring_reader(model), time.perf_counter()
        if pages:
            predicted = predict_pages(reader, table.pages(), cell.boxes)
        else:
            predicted = predict_lines(reader, table)
        seconds = time.perf_counter() - started
        figures = summarize(score_lines(reader, predicted, model.fold_full_width))
        rates = {name: 100 * x for name, x in figures.items() if isinstance(x, float)}
        return rates | {"line_milliseconds": 1000 * seconds / figures["lines"]}
