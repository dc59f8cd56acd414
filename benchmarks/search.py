"""The search against the settings that it starts from and against random search, on `car-b`.

Usage: python -m benchmarks.search FOLDER
"""

import sys
from pathlib import Path
from typing import Any
from unittest.mock import patch

import optuna

from benchmarks.common import print_markdown
from benchmarks.short_trainings import ShortTrainer, car_b, difference, mean_and_range
from hctr.search.results import tabulate
from hctr.search.spaces import SearchSpace, apply_overrides
from hctr.search.study import open_study
from hctr.search.trial import Objective
from hctr.storage.atomic_files import read_json, write_json
from hctr.storage.directory import StorageDir
from hctr.training.inputs import TrainingInputs

SEEDS = (0, 1, 2)
WAYS = ("defaults", "search", "random", "longer")
LINES, TRIALS, TRIAL_EPOCHS, EPOCHS = 300, 12, 9, 27
MODEL = {
    "network": {"architecture": "swift", "height": 24, "width": 0.25},
    "preprocess": {"normalize": "contrast", "padding": "white", "stretch": 1.5},
    "search": {
        "trials": TRIALS,
        "epochs": TRIAL_EPOCHS,
        "space": {"train.learning_rate": {"low": 3e-4, "high": 3e-2, "log": True}},
    },
    "train": {  # the scratch preset's optimiser
        "epochs": EPOCHS,
        "batch_size": 12,
        "optimizer": "muon",
        "learning_rate": 0.0025,
        "weight_decay": 0.05,
        "warmup": 0.02,
        "clip_norm": 5,
        "loss_per": "character",
        "precision": "float32",
    },
}


def searched(inputs: TrainingInputs, folder: Path) -> dict[str, Any]:
    """As the search stage does, without MLflow."""
    storage = StorageDir(str(folder))
    objective = Objective("model", inputs, storage)
    with (
        patch("hctr.search.trial.Trainer", ShortTrainer),
        objective.resources,
        open_study("model", TRIALS, storage, None) as study,
    ):
        study.run(lambda *trial: objective.try_out(study, *trial, storage), lambda: None)
        trials = study.finished_trials()
    spent = sum(len(trial.intermediate_values) for trial in trials)
    return min(tabulate(trials), key=lambda row: row["val_cer"]) | {"spent": spent}


def at_random(inputs: TrainingInputs, epochs: int) -> dict[str, Any]:
    """Unpruned trials from the same space, for at least as many epochs."""
    space, rows = SearchSpace(inputs.settings), []
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(inputs.settings.search.seed))
    while len(rows) * TRIAL_EPOCHS < epochs:
        overrides = space.suggest(study.ask())
        trainer = ShortTrainer.of(inputs, overrides | {"train.epochs": TRIAL_EPOCHS})
        trainer.fit("random")
        rows.append({"overrides": overrides, "val_cer": trainer.state.best["val_cer"]})
    return min(rows, key=lambda row: row["val_cer"]) | {"spent": len(rows) * TRIAL_EPOCHS}


def run(folder: Path, way: str, seed: int) -> Any:
    """Chooses settings, and trains with them. What `folder` holds already is not run again."""
    if not (file := folder / f"{way}-{seed}.json").exists():
        inputs, test = car_b(folder, LINES, MODEL)
        seeds = {"train.seed": seed, "search.seed": seed}
        inputs = inputs.with_settings(apply_overrides(inputs.settings, seeds, "model"))
        choice: dict[str, Any] = {"overrides": {}, "spent": 0}
        if way == "search":
            choice = searched(inputs, folder / f"study-{seed}")
        elif way == "random":
            choice = at_random(inputs, run(folder, "search", seed)["spent"] - EPOCHS)
        elif way == "longer":
            choice["overrides"] = {"train.epochs": run(folder, "search", seed)["spent"]}
        trainer = ShortTrainer.of(inputs, choice["overrides"])
        trainer.fit(file.stem)
        spent = choice["spent"] + trainer.state.epoch
        write_json(file, choice | {"spent": spent, "edits": trainer.test_edits(test)})
    return read_json(file, "")


def main(folder: Path) -> None:
    runs = {way: [run(folder, way, seed) for seed in SEEDS] for way in WAYS}
    rows = [
        (name, [x["spent"] for x in own], mean_and_range(own), difference(runs["search"], own))
        for name, own in runs.items()
    ]
    print_markdown(("Settings", "Epochs in all", "Test CER", "The search less this"), rows)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
