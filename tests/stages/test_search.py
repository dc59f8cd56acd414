import contextlib
import json
from pathlib import Path

import optuna
import pytest

from hctr.errors import HctrError
from hctr.search.spaces import grid_points
from hctr.stages.search import search
from hctr.stages.train import train
from hctr.storage.directory import StorageDir
from hctr.training.trainer import Trainer
from hctr.workspace.load_params import check_params
from tests.support import background, make_workspace, model_values, run, tiny_model, with_store


@pytest.fixture
def searched(stored, tracker, tmp_path):
    def searched(**changes):
        folders = stored.data, stored.synthetic, tmp_path / "search"
        best = search("a", tiny_model(**changes), *folders, StorageDir(str(tmp_path)), tracker)
        trials = tmp_path / "search/trials.json"
        return best, json.loads(trials.read_bytes()) if trials.exists() else []

    return searched


def test_zero_trials_skips_it(searched):
    assert searched() == ({"overrides": {}, "table": []}, [])


def test_from_the_papers_values_to_the_trained_model(searched, stored, tracker, tmp_path):
    space = {"train.learning_rate": {"low": 1e-3, "high": 1e-2, "log": True}}
    settings = {"search": {"trials": 4, "epochs": 1, "space": space}, "network__dropout": 0.05}
    best, trials = searched(**settings)
    assert list(trials[0]["overrides"].values()) == [0, 0.1, 0.2, False, 0.005]
    assert list(trials[1]["overrides"].values()) == [0.05, 0.05, 0.05, False, 0.005]
    assert best["val_cer"] == min(trial["val_cer"] for trial in trials)

    runs = tracker.client.search_runs([tracker.experiment_id("-search")])
    (parent,) = (run.info.run_id for run in runs if "mlflow.parentRunId" not in run.data.tags)
    assert [run.data.tags.get("mlflow.parentRunId") for run in runs].count(parent) == 4
    logged = {file.path for file in tracker.client.list_artifacts(parent, "search")}
    assert {"search/history.png", "search/importance.png"} <= logged

    chosen = {"network.dropout.1": 0.4, "mixup.enabled": True}
    (tmp_path / "search/best.json").write_text(json.dumps(best | {"overrides": chosen}))
    rest = (
        stored.data,
        stored.synthetic,
        tmp_path / "search",
        tmp_path / "m",
        StorageDir(str(tmp_path)),
    )
    bundle = train("a", tiny_model(**settings), *rest, tracker)
    assert list(bundle.network["dropout"]) == [0.05, 0.4, 0.05]
    assert bundle.lineage.settings["mixup"]["enabled"]
    with pytest.raises(HctrError, match="a search of other settings"):
        train("a", tiny_model(**settings, train__seed=1), *rest, tracker)


def test_hopeless_trials_are_pruned(searched):
    space = {"train.learning_rate": {"choices": [0.005, 1e-9]}}
    plan = {"trials": 4, "epochs": 3, "space": space, "mixup": False}
    _, trials = searched(search=plan, network__dropout=0, synthetic__fresh=80)
    hopeless = [t["state"] for t in trials if t["overrides"]["train.learning_rate"] == 1e-9]
    assert set(hopeless) == {"pruned"}


def test_a_diverged_or_out_of_memory_trial_fails_alone(searched, monkeypatch):
    import torch

    step = Trainer.step

    def greedy_step(self, group, rate):
        if self._train.batch_size == 5:
            torch.empty(2**60, dtype=torch.uint8)
        return step(self, group, rate)

    monkeypatch.setattr(Trainer, "step", greedy_step)
    grid = [{"train.learning_rate": [1e30]}, {"train.batch_size": [5, 4]}]
    best, trials = searched(search__grid=grid, train__optimizer="sgd")
    assert [trial["state"] for trial in trials] == ["fail", "fail", "complete"]
    assert "TrainingDiverged" in trials[0]["failure"]
    assert "memory" in trials[1]["failure"]
    assert best["overrides"] == {"train.batch_size": 4}


@pytest.mark.parametrize("ending", ["kill", "ctrl-c"])
def test_an_interrupted_search_goes_on_where_it_was(searched, monkeypatch, ending):
    started, fit = [], Trainer.fit

    def dying_fit(self, *arguments):
        started.append(self.options.dropout)
        if len(started) == 3:
            if ending == "kill":  # nothing more is saved
                first_attempt.setattr(StorageDir, "put", lambda *_: None)
            raise KeyboardInterrupt
        fit(self, *arguments)

    monkeypatch.setattr(Trainer, "fit", dying_fit)
    with monkeypatch.context() as first_attempt, pytest.raises(KeyboardInterrupt):
        searched(search={"trials": 4, "epochs": 1})
    _, trials = searched(search={"trials": 4, "epochs": 1})
    assert (len(started), len(set(started)), started[2]) == (5, 4, started[3])
    assert [trial["state"] for trial in trials].count("complete") == 4
    searched(search={"trials": 5, "epochs": 1})
    assert len(started) == 6


def test_a_killed_trial_resumes_for_as_long_as_it_advances(searched, monkeypatch, tmp_path):
    plan, resumed_in, fit = {"trials": 1, "epochs": 4}, [], Trainer.fit

    def dying_fit(self, title, on_epoch):
        def one_epoch(epoch):
            on_epoch(epoch)
            attempt.setattr(StorageDir, "put", lambda *_: None)  # a kill saves nothing more
            raise KeyboardInterrupt

        resumed_in.append(self.state.epoch)
        fit(self, title, one_epoch if self.state.epoch < 3 else on_epoch)

    monkeypatch.setattr(Trainer, "fit", dying_fit)
    for _ in range(3):
        with monkeypatch.context() as attempt, pytest.raises(KeyboardInterrupt):
            searched(search=plan)
    _, trials = searched(search=plan)
    assert resumed_in == [0, 1, 2, 3]
    assert [trial["state"] for trial in trials] == ["fail", "fail", "fail", "complete"]
    assert not list(tmp_path.rglob("checkpoint.safetensors"))


def test_workers_share_a_study_through_a_database(tmp_path):
    plan = {"trials": 8, "epochs": 1, "prune": False}
    make_workspace(with_store(tmp_path), models={"a": model_values(search=plan)})
    run("hctr", "ingest", cwd=tmp_path)
    run("hctr", "synthesize", cwd=tmp_path)
    url = f"sqlite:///{tmp_path}/study.db"
    with contextlib.ExitStack() as stack:
        workers = [
            stack.enter_context(background("hctr", "search", cwd=tmp_path, HCTR_OPTUNA_STORAGE=url))
            for _ in range(2)
        ]
        assert [worker.wait(300) for worker in workers] == [0, 0]
    finished = [t for t in optuna.load_study(study_name=None, storage=url).trials if t.params]
    assert len(finished) == len({json.dumps(trial.params) for trial in finished}) == 8


def test_a_file_that_another_worker_is_writing_is_not_logged(searched, tracker, tmp_path):
    (tmp_path / "search").mkdir()
    (tmp_path / "search/.best.json.1.partial").touch()
    searched(search={"trials": 1, "epochs": 1})
    (run,) = tracker.client.search_runs([tracker.experiment_id("-search")], "run_name = 'a'")
    logged = {file.path for file in tracker.client.list_artifacts(run.info.run_id, "search")}
    assert logged == {
        f"search/{x}" for x in ("best.json", "trials.json", "table.json", "history.png")
    }


def test_a_grid_averages_its_seeds(searched):
    best, trials = searched(search={"table": "mixup-images", "repeats": 2, "epochs": 1})
    assert [list(t["overrides"].values())[1:] for t in trials] == [[2, 0], [2, 1], [3, 0], [3, 1]]
    assert best["table"][1]["val_cer"] == (trials[2]["val_cer"] + trials[3]["val_cer"]) / 2
    assert "train.seed" not in best["overrides"]


@pytest.mark.parametrize(
    ("table", "architecture", "rows"),
    [
        ("cnn-dropout", "vgg16", 14),
        ("cnn-blocks", "resnet2451", 4),
        ("gfcn-norm", "gfcn", 4),
        ("gfcn-gates", "gfcn", 6),
        ("mixup-positions", "gated-crnn", 6),
        ("mixup-weighting", "gated-crnn", 2),
        ("mixup-distribution", "gated-crnn", 4),
        ("dropout-mixup", "gated-crnn", 4),
        ("tcn-attention", "densenet-tcn", 4),
    ],
)
def test_the_papers_tables_are_valid_and_whole(table, architecture, rows):
    model = model_values(network={"architecture": architecture}, search__table=table)
    params = check_params({"ingest": {"train": "x"}, "models": {"a": model}}, Path("params.yaml"))
    assert len(grid_points(params.models["a"], "a")) == rows
