import json
import subprocess

import optuna
import pytest

from hctr.bundle.model_bundle import Bundle
from hctr.cli.app import main
from hctr.training.profiling import heap_gaps
from hctr.workspace import plan
from tests.support import edit_params, make_workspace, model_values, with_store

SIZES = {"lines": 1000, "val_lines": 100, "classes": 50, "line_characters": 8}
SIZES |= {"line_width": 300, "line_height": 40}


@pytest.fixture
def hctr(program, tmp_path, monkeypatch):
    monkeypatch.chdir(make_workspace(tmp_path))
    return program(main)


def test_a_plan_from_stated_sizes_and_then_from_the_data(hctr, tmp_path, monkeypatch):
    assert "state its sizes under `plan`" in hctr("plan", status=1).err
    model = model_values(train__epochs=30, search={"trials": 4, "minutes": 3})
    edit_params(tmp_path, plan=SIZES, models={"a": model})
    costs = json.loads(hctr("plan", "--json", "--seconds", 0.2).out)
    own = costs["models"]["a"]
    assert (costs["data"], own["device"], own["fits"]) == ("stated", "cpu", True)
    assert own["hours"] == pytest.approx(30 * own["epoch_minutes"] / 60)
    assert own["search_hours"] == pytest.approx(0.2)
    assert own["largest_batch"] > 4
    assert 0 < costs["disk_gb"] < 0.1 < own["peak_memory_gb"]
    hctr("ingest")
    hctr("synthesize")
    monkeypatch.setattr(plan, "_in_own_process", plan._measure)  # one slow start is enough
    assert "for the stored data" in hctr("plan", "--seconds", 0.2).out


def test_the_heaps_gaps_come_from_small_tensors_in_any_batch():
    sizes = [megabytes << 20 for megabytes in (20, 1, 100, 20)]
    assert heap_gaps(sizes, [1]) == 41 << 20
    assert heap_gaps(sizes, [0.5, 1.5, 2]) == 1.5 * (41 << 20)  # at 2, only one stays small
    assert heap_gaps(sizes, [40]) == 0


def test_models_and_trials_run_one_to_a_gpu(hctr, tmp_path, monkeypatch):
    """The child processes find no GPU by these names, and use the processor."""
    models = {
        "child": model_values(start_from={"model": "a"}),
        "a": model_values(search={"trials": 3, "epochs": 1}),
        "broken": model_values(preprocess__stretch=0.25),
        "orphan": model_values(start_from={"model": "broken"}),
    }
    edit_params(with_store(tmp_path), models=models)
    hctr("ingest")
    hctr("synthesize")
    started, popen = [], subprocess.Popen

    def noting(command, **options):
        if "hctr" in command:
            started.append((*command[3:], options["env"]["CUDA_VISIBLE_DEVICES"]))
        return popen(command, **options)

    monkeypatch.setattr("torch.cuda.device_count", lambda: 2)
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "97,98")
    monkeypatch.setattr(subprocess, "Popen", noting)
    hctr("search", "a")
    (study,) = tmp_path.rglob("study.db")
    trials = optuna.load_study(study_name=None, storage=f"sqlite:///{study}").trials
    assert len([trial for trial in trials if trial.params]) == 3
    assert "Not trained: broken, orphan." in hctr("train", status=1).err
    assert started[:3] == [("search", "a", "98"), ("train", "a", "97"), ("train", "broken", "98")]
    parent, child = (Bundle.open(tmp_path / "outputs/trained" / name) for name in ("a", "child"))
    assert child.lineage.started_from == parent.hash
