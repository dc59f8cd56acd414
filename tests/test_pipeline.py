"""One workspace through DVC and Kubeflow. The tests build on each other, in order."""

import json
import re
import shutil
import sys

import jiwer
import pytest

from hctr import Recognizer
from hctr.bundle.model_bundle import Bundle
from hctr.settings.params import TrackingSettings
from hctr.tracking.model_runs import SPEED
from hctr.tracking.tracker import Tracker
from tests.support import (
    background,
    edit_params,
    make_workspace,
    model_values,
    run,
    wait_for,
    with_store,
    write_list,
)

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("pipeline")]
MODELS = {
    "a": model_values(train__epochs=4, synthetic__fresh=100, augment__geometry=0.3),
    "b": model_values(search={"trials": 2, "epochs": 2}, synthetic__fresh=100),
}


def stages_run(printed):
    return set(re.findall(r"Running stage '(.*)'", printed))


def runs_in(workspace):
    tracker = Tracker(TrackingSettings(), workspace)
    return tracker.client.search_runs([tracker.experiment_id()])


@pytest.fixture(scope="module")
def workspace(tmp_path_factory):
    folder = make_workspace(tmp_path_factory.mktemp("pipeline"), models=MODELS)
    printed = run("dvc", "repro", cwd=folder)
    assert "is the first champion" in printed
    assert "simulated from fonts" in printed
    assert "Try next" in printed
    run("git", "add", ".", cwd=folder)
    run("git", "commit", "--message", "Train", cwd=folder)
    return folder


def test_a_second_repro_does_nothing_and_the_champion_reads(workspace, tmp_path):
    assert stages_run(run("dvc", "repro", cwd=workspace)) == set()
    assert "simulated.cer" in run("dvc", "metrics", "show", "--md", cwd=workspace)
    plots = json.loads(run("dvc", "plots", "show", "--json", "-o", tmp_path, cwd=workspace))
    assert (len(plots["data"]), plots.get("errors")) == (4, None)
    _, texts = write_list(tmp_path, 8)
    read = run("hctr", "read", tmp_path / "images", cwd=workspace / "outputs").splitlines()
    read = [line for line in read if not line.startswith("Warning:")]  # its digits may be doubtful
    champion = json.loads((workspace / "outputs/promotion.json").read_bytes())["lines"][
        "challenger"
    ]
    own = Recognizer.load(workspace / "outputs/models" / champion)
    assert read == [line.text for line in own.read(sorted(tmp_path.glob("images/*")))]
    assert jiwer.cer(texts, read) < 0.25


def test_kubeflow_gives_the_same_figures_and_survives_a_failed_model(workspace, tmp_path):
    broken = model_values(preprocess__stretch=0.25)
    child = model_values(train__epochs=1, start_from={"model": "a", "reset_head": True})
    make_workspace(with_store(tmp_path), models={"child": child, **MODELS, "broken": broken})
    for name in ("pipelines", "components"):  # a Kubeflow user's own packages
        (tmp_path / name).mkdir()
        (tmp_path / name / "__init__.py").write_text("raise ImportError")
    printed = run(sys.executable, "-m", "hctr", "kubeflow", "run", cwd=tmp_path, check=False)
    assert "No training line" in printed
    assert "broken did not finish" in printed
    assert "is the first champion" in printed

    def figures(folder):
        return {
            run.info.run_name: {
                name: x
                for name, x in run.data.metrics.items()
                if name.startswith(("val/", "simulated/", "epoch/loss")) and name != SPEED
            }
            for run in runs_in(folder)
        }

    assert figures(tmp_path).items() >= figures(workspace).items()
    bundles = [Bundle.open(file.parent) for file in tmp_path.rglob("train*/model/model.json")]
    a, _, child = sorted(bundles, key=lambda bundle: bundle.lineage.name)
    assert child.lineage.started_from == a.hash
    cers = sorted(figures(workspace)[name]["val/cer"] for name in "ab")
    assert cers[0] < 0.25 and cers[1] < 0.5, "equal figures should not be two failures"
    assert all("| simulated |" in file.read_text() for file in tmp_path.rglob("summary"))

    edit_params(tmp_path, models=MODELS)
    summaries = set(tmp_path.rglob("summary"))
    printed = run("hctr", "kubeflow", "run", cwd=tmp_path)
    assert "is the champion already" in printed
    assert len(runs_in(tmp_path)) == 4, "the cache should have spared the training"
    assert set(tmp_path.rglob("summary")) == summaries, "and the evaluation"


def test_push_clone_pull_retrains_nothing(workspace, bucket, s3_endpoint, tmp_path):
    run("dvc", "remote", "add", "--default", "store", f"{bucket}/dvc", cwd=workspace)
    run("dvc", "remote", "modify", "store", "endpointurl", s3_endpoint, cwd=workspace)
    run("git", "commit", "--all", "--message", "Add a remote", cwd=workspace)
    run("dvc", "push", cwd=workspace)
    run("git", "clone", workspace, tmp_path / "clone", cwd=tmp_path)
    run("dvc", "pull", cwd=tmp_path / "clone")
    assert not (tmp_path / "clone/mlflow.db").exists()
    printed = run("dvc", "repro", cwd=with_store(tmp_path / "clone"))
    assert stages_run(printed) == {"promote"}
    assert "is the first champion" in printed, "the clone's new store should be filled"


def test_experiments_log_to_the_same_store(workspace):
    for options, rate in ((["--temp"], "0.004"), ([], "0.003")):
        settings = "-S", f"models.a.train.learning_rate={rate}", "-S", "models.a.train.epochs=1"
        printed = run("dvc", "exp", "run", *options, *settings, cwd=workspace)
        assert stages_run(printed) == {"search@a", "train@a", "evaluate@a", "promote"}
        latest = runs_in(workspace)[0]
        assert latest.data.params["train.learning_rate"] == rate
        assert latest.info.run_name == f"{latest.data.tags['dvc.experiment']}/a"
        assert "is not promoted from an experiment" in printed
        assert latest.info.artifact_uri.startswith((workspace / "mlartifacts").as_uri())


def test_repro_resumes_after_sigkill_in_the_same_run(workspace):
    edit_params(workspace, models__a__train__epochs=6)
    before = len(runs_in(workspace))
    shutil.rmtree(workspace / "checkpoints/train")
    with background("dvc", "repro", cwd=workspace):
        wait_for(lambda: list(workspace.glob("checkpoints/train/a/*/checkpoint.safetensors")))
    printed = run("dvc", "repro", cwd=workspace)
    assert "Resuming in epoch" in printed
    assert stages_run(printed) == {"train@a", "evaluate@a", "promote"}
    latest, *earlier = runs_in(workspace)
    assert len(earlier) == before
    client = Tracker(TrackingSettings(), workspace).client
    curve = client.get_metric_history(latest.info.run_id, "epoch/loss")
    assert [point.step for point in curve] == list(range(1, 7))
