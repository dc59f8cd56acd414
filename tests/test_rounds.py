"""A team's first rounds with one workspace, and the commands that it uses between them."""

import hashlib
import json
import shutil
import subprocess
from pathlib import Path

import pytest

from hctr import list_versions
from hctr.bundle.model_bundle import Bundle
from hctr.cli.app import main
from hctr.settings.params import TrackingSettings
from hctr.tracking.tracker import Tracker
from tests.support import edit_params, make_workspace, model_values, run, write_list

pytestmark = pytest.mark.slow


def aliases():
    return {own.version: own.aliases for own in list_versions()}


def test_train_correct_compare_promote_and_roll_back(
    program, empty_database, tmp_path, monkeypatch
):
    hctr, folder = program(main), tmp_path / "work"
    train, _ = write_list(folder / "data", 40, "train.txt", 901)
    write_list(folder / "data", 12, "val.txt", 902)
    sources = {"train": ["data/train.txt"], "val": ["data/val.txt"]}
    brief = model_values(train__epochs=1, train__learning_rate=1e-6)
    quick = {"int8": False, "baseline": False, "bootstrap": 10}
    make_workspace(folder, ingest=sources, synthesize={}, models={"a": brief}, evaluate=quick)
    shutil.copy(empty_database, folder)
    monkeypatch.chdir(folder)
    hctr("link-sources")  # as init would have, given these paths
    run("dvc", "repro", cwd=folder)
    (first,) = list_versions()
    assert (first.aliases, first.uncommitted) == (
        ["champion", "fast"],
        ["dvc.lock", "dvc.yaml", "params.yaml"],
    )
    weights = Path("outputs/models/a/weights.safetensors").read_bytes()

    # New pages are read, and then corrected, and so is an old label in place.
    _, texts = write_list(tmp_path, 6, writer=903)
    hctr("read", tmp_path / "images", "--format", "label-studio", "--output", "job")
    tasks = json.loads(Path("job/tasks.json").read_bytes())
    for task in tasks:
        (prediction,) = task["annotations"] = task.pop("predictions")
        assert prediction["model_version"].endswith(f"models:/hctr/1 {first.hash}")
        prediction["result"][-1]["value"]["text"] = [texts[int(task["data"]["ocr"][-5])]]
    Path("job/export.json").write_text(json.dumps(tasks))
    train.write_text(train.read_text().partition("\n")[2])
    longer = model_values(train__epochs=14)
    edit_params(folder, ingest__train=["data/train.txt", "job/export.json"], models__a=longer)
    printed = run("dvc", "exp", "run", "--temp", "--name", "corrected", cwd=folder)
    assert "is not promoted from an experiment" in printed
    assert list_versions() == [first]

    compared = hctr("compare", "@champion", "1", "--data", "data/val.txt", "--json").out
    assert [own["cer"] for own in json.loads(compared)["models"]] == [first.cer["val"]] * 2
    run("dvc", "exp", "apply", "corrected", cwd=folder)
    hctr("promote")
    _, second = list_versions()
    assert ("champion" in second.aliases, second.experiment) == (True, "corrected")
    assert second.hash == Bundle.open(Path("outputs/models/a")).hash
    assert (second.commit, second.data["val"]) == (first.commit, first.data["val"])
    assert second.data["train"] != first.data["train"]
    assert second.dvc["data/train.txt"] != first.dvc["data/train.txt"]
    assert (
        second.dvc["job/export.json"]
        == hashlib.md5(Path("job/export.json").read_bytes()).hexdigest()
    )
    logged = Tracker(TrackingSettings(), folder).client.get_run(second.run_id)
    assert "job/export.json" in logged.data.params["ingest.train"]
    assert "language_model.order" in logged.data.params
    inputs = {own.dataset.name: own.dataset.digest for own in logged.inputs.dataset_inputs}
    assert inputs == second.data | second.dvc
    _, new = json.loads(hctr("compare", "1", "2", "--data", "data/val.txt", "--json").out)["models"]
    assert (new["cer"], new["difference_high"] < 0) == (second.cer["val"], True)

    # The third round's model is worse, is forced in, and is taken back.
    edit_params(folder, models__a=model_values(train__epochs=1))
    for stage in ("train", "evaluate"):
        hctr(stage)
    assert "does not beat version 2" in hctr("promote").out
    hctr("promote", "--force")
    assert ("champion" in aliases()["3"], list_versions()[2].dvc) == (True, {}), "made by hand"
    assert "cannot go to '1'" in hctr("promote", "--rollback", "1", status=1).err
    hctr("promote", "--rollback")
    assert ("champion" in aliases()["2"], aliases()["3"]) == (True, [])
    listed = hctr("versions").out
    assert "models:/hctr/3 (rolled back)" in listed
    for format in ("page", "alto"):
        page = hctr("read", "--page", tmp_path / "images/w903-0.png", "--format", format).out
        assert f"models:/hctr/2 {second.hash}" in page

    commands = listed.partition("Rebuild")[2].partition("\n\n")[0]
    subprocess.run(["bash", "-e", "-o", "pipefail", "-c", commands], check=True)
    assert (tmp_path / "work-hctr-1/outputs/models/a/weights.safetensors").read_bytes() == weights
