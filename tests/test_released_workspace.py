"""A workspace that a release made, with a champion and an interrupted training."""

import json
import subprocess
import tarfile

import pytest

from tests.support import (
    REPOSITORY,
    SIMULATE,
    background,
    edit_params,
    forked_python,
    model_values,
    python_path,
    run,
    wait_for,
    with_store,
    write_list,
)

SERVE = """
import sys, hctr, mlflow, pandas
mlflow.set_tracking_uri("sqlite:///mlflow.db")
model = mlflow.pyfunc.load_model("models:/hctr/1")
print(model.predict(pandas.DataFrame({"image": [open(sys.argv[1], "rb").read()]})).text[0])
"""


@pytest.fixture(params=["7283b42", "ae14fe8"])
def released(request, tmp_path):
    """The environment in which `hctr` is the released code."""
    command = ["git", "archive", "--output", tmp_path / "release.tar", request.param, "src"]
    if subprocess.run(command, cwd=REPOSITORY, capture_output=True).returncode:
        pytest.skip(f"this checkout's history lacks the release {request.param}")
    with tarfile.open(tmp_path / "release.tar") as archive:
        archive.extractall(tmp_path / "release", filter="data")
    return {"PYTHONPATH": python_path(tmp_path / "release/src")}


@pytest.mark.slow
def test_todays_code_reads_and_resumes_it(released, tmp_path):
    workspace, image = tmp_path / "workspace", tmp_path / "images/w900-0.png"
    write_list(tmp_path, 1)
    run("hctr", "init", workspace, cwd=tmp_path, **released)
    models = {"a": model_values(train__epochs=4, synthetic__fresh=100)}
    with_store(workspace)  # its tables are MLflow's, whichever release asks for them
    edit_params(workspace, ingest__simulate=SIMULATE, synthesize__lines=20, models=models)
    run("dvc", "repro", cwd=workspace, **released)
    described = json.loads((workspace / "outputs/models/a/model.json").read_bytes())
    assert described["version"] == 1, "the released code should have made it"
    reading = run("hctr", "read", image, "--format", "json", cwd=workspace, **released)
    assert (text := json.loads(reading)[0]["text"])
    assert "up to date" in run("dvc", "status", cwd=workspace)

    later = {"start_from": {"model": "outputs/models/a"}, "search": {"trials": 1, "epochs": 1}}
    edit_params(workspace, models__b=model_values(train__epochs=8, **later))
    with background("dvc", "repro", cwd=workspace, **released):
        wait_for(lambda: list(workspace.glob("checkpoints/train/b/*/checkpoint.safetensors")))
    pipeline = (workspace / "dvc.yaml").read_bytes()

    (today,) = json.loads(run("hctr", "read", image, "--format", "json", cwd=workspace))
    assert today.items() >= json.loads(reading)[0].items(), "keys may be added, but none changed"
    (listed,) = json.loads(run("hctr", "versions", "--json", cwd=workspace))["versions"]
    assert today["model"] == {"name": "hctr", "version": "1", "hash": listed["hash"]}
    assert listed["commit"] and listed["data"]["train"] and listed["cer"]["val"] < 1
    assert run(*forked_python(SERVE), image, cwd=workspace).split()[-1] == text
    assert "is the champion already" in run("hctr", "promote", "a", cwd=workspace)
    assert "Trial" not in run("hctr", "search", "b", cwd=workspace), "the study should be found"
    printed = run("dvc", "repro", cwd=workspace)
    assert "Resuming in epoch" in printed
    assert "Running stage 'train@a'" not in printed
    assert "up to date" in run("dvc", "status", cwd=workspace)
    assert (workspace / "dvc.yaml").read_bytes() == pipeline
