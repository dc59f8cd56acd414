"""What a search leaves behind: the best settings, a table of its trials, and plots."""

import io
import json
import statistics
import warnings
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import optuna
from optuna.trial import FrozenTrial, TrialState

from hctr.bundle.model_bundle import Bundle
from hctr.errors import HctrError
from hctr.settings.model import Overrides
from hctr.storage.atomic_files import read_json, replacing_folder, write_atomically, write_json

BEST = "best.json"

_TRIALS_FOR_IMPORTANCE = 3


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
    # Imported here: together they take seconds, which a skipped search should not pay.
    import matplotlib

    matplotlib.use("agg")
    from matplotlib import pyplot
    from optuna.importance import PedAnovaImportanceEvaluator
    from optuna.visualization.matplotlib import plot_optimization_history, plot_param_importances

    # Importance compares the best trials with all. The default tenth is nobody in a small study.
    completed = len(study.get_trials(deepcopy=False, states=[TrialState.COMPLETE]))
    evaluator = PedAnovaImportanceEvaluator(target_quantile=min(0.5, max(0.1, 3 / completed)))
    plots: dict[str, Callable[..., object]] = {"history": plot_optimization_history}
    if completed >= _TRIALS_FOR_IMPORTANCE and study.best_params:
        plots["importance"] = partial(plot_param_importances, evaluator=evaluator)
    for name, plot in plots.items():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # about settings that few trials used
            plot(study, target_name="Validation CER")
        image = io.BytesIO()
        pyplot.savefig(image, dpi=120, bbox_inches="tight")
        pyplot.close("all")
        write_atomically(folder / f"{name}.png", image.getvalue())


def read_best(folder: Path, key: str) -> tuple[Overrides, str]:
    """Also the key of the study that found them."""
    remedy = "Run `dvc repro` or `hctr search` first."
    best = read_json(folder / BEST, remedy)
    if best.get("key") != key:
        raise HctrError(f"{folder} holds a search of other settings or data. {remedy}")
    return dict(best["overrides"]), best.get("study", key)


def write_without_search(output: Path, parent: Path | None) -> None:
    """With the parent's hash in it, new weights there make DVC train this model again."""
    start_hash = {"parent": Bundle.open(parent).hash} if parent else {}
    with replacing_folder(output) as folder:
        write_json(folder / BEST, {"overrides": {}} | start_hash)
