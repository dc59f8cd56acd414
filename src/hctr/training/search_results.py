"""What a search leaves behind: the best settings, a table of its trials, and plots."""

import json
import logging
import statistics
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import optuna
from optuna.trial import FrozenTrial, TrialState

from hctr.files import write_json

log = logging.getLogger(__name__)


def tabulate(trials: Sequence[FrozenTrial]) -> list[dict[str, Any]]:
    """One row for each distinct setting, with its validation CER over the seeds it ran with."""
    figures = defaultdict(list)
    for trial in trials:
        if trial.state == TrialState.COMPLETE and trial.value is not None:
            overrides = dict(trial.user_attrs["overrides"])
            overrides.pop("train.seed", None)
            figures[json.dumps(overrides)].append(trial.value)
    return [
        {"overrides": json.loads(overrides), "val_cer": statistics.mean(cers), "each": cers}
        for overrides, cers in figures.items()
    ]


def write_trials(folder: Path, study: optuna.Study, trials: Sequence[FrozenTrial]) -> None:
    rows = [
        {"trial": trial.number, "state": trial.state.name.lower(), "val_cer": trial.value}
        | trial.user_attrs
        for trial in trials
    ]
    write_json(folder / "trials.json", rows)
    write_json(folder / "table.json", tabulate(trials))
    _plot(folder, study)


def _plot(folder: Path, study: optuna.Study) -> None:
    import matplotlib

    matplotlib.use("agg")
    from matplotlib import pyplot
    from optuna.visualization.matplotlib import plot_optimization_history, plot_param_importances

    for name, plot in (
        ("history", plot_optimization_history),
        ("importance", plot_param_importances),
    ):
        try:
            plot(study, target_name="Validation CER")
            pyplot.savefig(folder / f"{name}.png", dpi=120, bbox_inches="tight")
        except (ValueError, RuntimeError) as error:
            log.info("There is no %s plot: %s", name, error)
        finally:
            pyplot.close("all")
