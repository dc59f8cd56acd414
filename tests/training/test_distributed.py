import json

import psutil
import pytest
import safetensors.torch
import torch

from hctr.settings.params import TrackingSettings
from hctr.tracking.tracker import Tracker
from hctr.training.distributed import Distributed
from tests.support import (
    REPOSITORY,
    SIMULATE,
    background,
    free_port,
    make_workspace,
    model_values,
    run,
    wait_for,
    with_store,
)
from tests.training.distributed_worker import one_step


def torchrun():
    return [
        "torchrun",
        "--nproc-per-node=2",
        "--master-addr=127.0.0.1",
        "--master-port",
        free_port(),
    ]


def test_two_processes_give_the_gradients_and_counts_of_one(stored, tmp_path):
    arguments = stored.data, stored.synthetic, tmp_path
    run(*torchrun(), "-m", "tests.training.distributed_worker", *arguments, cwd=REPOSITORY)
    alone = one_step(stored.data, stored.synthetic, Distributed(torch.device("cpu")))
    for rank in "01":
        together = safetensors.torch.load_file(tmp_path / rank)
        assert together["val_cer"] == alone["val_cer"] != 1
        torch.testing.assert_close(together, alone, atol=1e-3, rtol=1e-3)


@pytest.mark.slow
def test_two_processes_tune_the_pretrained_model_and_then_its_child(tmp_path):
    tuned = {"start_from": {"model": "pretrained"}, "synthetic": {"stored": False}}
    tuned["train"] = {"epochs": 1, "batch_size": 4, "learning_rate": 1e-4}
    child = tuned | {"start_from": {"model": "a"}, "network": {"architecture": "ppocrv6"}}
    make_workspace(
        with_store(tmp_path),
        models={"a": tuned, "b": child},
        ingest__simulate=SIMULATE | {"writers": 5},
    )
    run("hctr", "ingest", cwd=tmp_path)
    run("hctr", "synthesize", cwd=tmp_path)
    run(*torchrun(), "-m", "hctr", "train", cwd=tmp_path)
    lineage = json.loads((tmp_path / "outputs/trained/b/model.json").read_bytes())["lineage"]
    assert lineage["training"]["device"] == "2 × cpu"
    assert lineage["training"]["history"][0]["val_cer"] < 0.5


@pytest.mark.slow
def test_training_resumes_after_one_process_is_killed(tmp_path):
    make_workspace(with_store(tmp_path), models={"a": model_values(train__epochs=6)})
    run("hctr", "ingest", cwd=tmp_path)
    run("hctr", "synthesize", cwd=tmp_path)
    with background(*torchrun(), "-m", "hctr", "train", cwd=tmp_path) as launcher:
        wait_for(lambda: list(tmp_path.glob("checkpoints/**/checkpoint.safetensors")))
        psutil.Process(launcher.pid).children()[-1].kill()
        assert launcher.wait(120) != 0
    printed = run(*torchrun(), "-m", "hctr", "train", cwd=tmp_path)
    assert printed.count("Resuming in epoch") == printed.count("Saved to") == 1
    lineage = json.loads((tmp_path / "outputs/trained/a/model.json").read_bytes())["lineage"]
    assert [epoch["epoch"] for epoch in lineage["training"]["history"]] == list(range(1, 7))
    tracker = Tracker(TrackingSettings(), tmp_path)
    (only_run,) = tracker.client.search_runs([tracker.experiment_id()])
    assert only_run.data.tags["device"] == "2 × cpu"
