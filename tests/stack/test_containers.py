"""The graph in the built image, against real servers. `make stack-test` starts them."""

import base64
import io
import json
import os
import sys
import urllib.request

import optuna
import pytest

from hctr.settings.data import SimulateSettings
from hctr.settings.params import TrackingSettings
from hctr.storage import s3
from hctr.tracking.tracker import Tracker
from tests.casia_files import write_simulated_files
from tests.support import (
    SIMULATE,
    answers,
    background,
    free_port,
    make_workspace,
    model_values,
    run,
    wait_for,
    write_list,
)

IMAGE = "localhost/hctr:test"
pytestmark = pytest.mark.skipif(
    "HCTR_STACK_MLFLOW" not in os.environ, reason="needs make stack-test"
)


def test_the_image_does_not_run_as_root(tmp_path):
    assert (
        run("podman", "run", "--rm", "--network=none", IMAGE, "id", "-u", cwd=tmp_path) == "10001\n"
    )


def test_from_files_on_s3_to_a_served_champion(tmp_path, monkeypatch):
    mlflow, database = os.environ["HCTR_STACK_MLFLOW"], os.environ["HCTR_STACK_OPTUNA"]
    write_simulated_files(SimulateSettings(**SIMULATE), tmp_path / "train", tmp_path / "test")
    for file in tmp_path.glob("*/*"):
        s3.upload(f"s3://stack/data/{file.relative_to(tmp_path)}", io.BytesIO(file.read_bytes()))
    keys = ["AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_EC2_METADATA_DISABLED"]
    workspace = make_workspace(
        tmp_path / "workspace",
        ingest={"train": "s3://stack/data/train", "test": {"held-out": "s3://stack/data/test"}},
        models={
            "a": model_values(train__epochs=5, synthetic__fresh=160),
            "b": model_values(search={"trials": 2, "epochs": 1}),
        },
        kubeflow={
            "image": IMAGE,
            "parallelism": 1,  # the graph's looped form; tests/test_pipeline.py runs the other
            "tracking_uri": mlflow,
            "storage": "s3://stack/state",
            "s3_endpoint": os.environ["AWS_ENDPOINT_URL"],
            "secrets": {"s3": keys, "more": ["HCTR_OPTUNA_STORAGE", "OMP_NUM_THREADS"]},
            "training_pods": {"gpus": 0, "shared_memory": "1Gi"},
        },
    )
    command = sys.executable, "-m", "pipelines", "run", "--runner", "container"
    printed = run(*command, cwd=workspace, HCTR_OPTUNA_STORAGE=database)
    assert f"Found image '{IMAGE}'" in printed
    assert "is the first champion" in printed

    monkeypatch.setenv("MLFLOW_TRACKING_URI", mlflow)
    tracker = Tracker(TrackingSettings(), workspace)
    runs = {r.info.run_name: r for r in tracker.client.search_runs([tracker.experiment_id()])}
    assert sorted(runs) == ["a", "b"]
    assert runs["a"].data.metrics["held-out/cer"] < 0.3
    assert len(optuna.load_study(study_name=None, storage=database).trials) == 2
    assert any(url.endswith("/MLmodel") for url, _ in s3.list_objects("s3://stack/mlflow"))
    assert not (workspace / "mlflow.db").exists()

    port, (_, texts) = free_port(), write_list(tmp_path, 1)
    serve = ["mlflow", "models", "serve", "-m", "models:/hctr@champion", "--env-manager", "local"]
    container = ["podman", "run", "--rm", "--network=host", "--env", "MLFLOW_TRACKING_URI", IMAGE]
    with background(*container, *serve, "--port", port, cwd=tmp_path):
        wait_for(lambda: answers(f"http://127.0.0.1:{port}/ping"))
        image = base64.b64encode((tmp_path / "images/w900-0.png").read_bytes()).decode()
        body = json.dumps({"dataframe_records": [{"image": image}]}).encode()
        headers = {"Content-Type": "application/json"}
        request = urllib.request.Request(f"http://127.0.0.1:{port}/invocations", body, headers)
        (prediction,) = json.load(urllib.request.urlopen(request, timeout=60))["predictions"]
    assert set(prediction["text"]) & set(texts[0])
