"""A pod's stand-ins for the command line: set-up, the tracker, and showing figures."""

import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from kfp.dsl import Markdown, Metrics

from hctr.machine import usable_cores, usable_threads
from hctr.progress import as_program
from hctr.settings.base import flatten
from hctr.settings.model import PRETRAINED
from hctr.settings.params import TrackingSettings

if TYPE_CHECKING:
    from hctr.tracking.tracker import Tracker

_SHOWN = ("cer", "cer_low", "cer_high", "ar", "cr", "wer", "line_accuracy")


@contextmanager
def in_pod() -> Iterator[None]:
    if usable_cores() < (os.cpu_count() or 1):  # torch would start a thread per core of the node
        os.environ.setdefault("OMP_NUM_THREADS", str(usable_cores()))
        if torch := sys.modules.get("torch"):  # which read that variable when it was imported
            torch.set_num_threads(usable_threads())
    with as_program():
        yield


def tracker(settings: str) -> "Tracker":
    from hctr.tracking.tracker import Tracker

    return Tracker(TrackingSettings.model_validate_json(settings), Path.cwd())


def show_figures(
    figures: Mapping[str, Mapping[str, Any]], metrics: Metrics, summary: Markdown
) -> None:
    rows = [("set", "lines", *_SHOWN), ("---",) * (2 + len(_SHOWN))]
    for name, own in figures.items():
        for title, shown in ((name, own), (f"{name}, untuned {PRETRAINED}", own.get(PRETRAINED))):
            if shown:
                rows.append((title, str(shown["lines"]), *(f"{shown[key]:.2%}" for key in _SHOWN)))
        for key, figure in flatten(own).items():
            if key.rpartition(".")[2] in (*_SHOWN, "detection_f"):
                metrics.log_metric(f"{name}/{key.replace('.', '/')}", figure)
    Path(summary.path).write_text("".join(f"| {' | '.join(row)} |\n" for row in rows), "utf-8")
