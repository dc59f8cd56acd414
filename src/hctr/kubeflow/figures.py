"""An evaluation's figures as Kubeflow's UI shows them."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from kfp.dsl import Markdown, Metrics

from hctr.settings.base import flatten
from hctr.settings.model import PRETRAINED

_SHOWN = ("cer", "cer_low", "cer_high", "ar", "cr", "wer", "line_accuracy")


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
    # KFP's local runners take an artifact without a file for lost, and would evaluate again.
    Path(metrics.path).write_text(json.dumps(metrics.metadata), "utf-8")
    Path(summary.path).write_text("".join(f"| {' | '.join(row)} |\n" for row in rows), "utf-8")
