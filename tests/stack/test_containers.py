"""The graph in the built images, against real servers. `make stack-test` starts them.

The tests build on each other, in order.
"""

import base64
import io
import json
import os
import sys
import urllib.error
import urllib.request
from itertools import pairwise
from pathlib import Path

import optuna
import pytest
from kubeflow.trainer import ContainerBackendConfig, TrainerClient, TrainingRuntimeSource
from PIL import Image
from ruamel.yaml import YAML

from hctr.bundle.model_bundle import Bundle
from hctr.kubeflow.local_runner import LocalPipeline
from hctr.kubeflow.pod import environment_of
from hctr.kubeflow.train_job import Backend, train_on_nodes
from hctr.kubeflow.training import Training
from hctr.settings.data import SimulateSettings
from hctr.settings.params import TrackingSettings
from hctr.storage import s3
from hctr.tracking.tracker import Tracker
from hctr.workspace.load_params import load_params
from hctr.workspace.paths import Workspace
from tests.casia_files import write_simulated_files
from tests.support import (
    SIMULATE,
    answers,
    background,
    make_workspace,
    model_values,
    run,
    tiny_model,
    wait_for,
    write_list,
)

IMAGE, SERVING_IMAGE = "localhost/hctr:test", "localhost/hctr:serving"
KEYS = ["AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_EC2_METADATA_DISABLED"]
pytestmark = pytest.mark.skipif(
    "HCTR_STACK_MLFLOW" not in os.environ, reason="needs make stack-test"
)


@pytest.fixture(scope="module")
def workspace(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stack")
    more = SimulateSettings(**SIMULATE | {"test_writers": 3})
    write_simulated_files(more, folder / "train", folder / "test")
    (folder / "guard").mkdir()
    (last := max(folder.glob("test/*"))).rename(folder / "guard" / last.name)
    for file in folder.glob("*/*"):
        s3.upload(f"s3://stack/data/{file.relative_to(folder)}", io.BytesIO(file.read_bytes()))
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("HCTR_OPTUNA_STORAGE", os.environ["HCTR_STACK_OPTUNA"])
        patch.setenv("MLFLOW_TRACKING_URI", os.environ["HCTR_STACK_MLFLOW"])
        yield make_workspace(
            folder / "workspace",
            ingest={
                "train": "s3://stack/data/train",
                "test": {"held-out": "s3://stack/data/test"},
                "val_sets": {"guard": "s3://stack/data/guard"},
            },
            promote={"guard_sets": ["guard"]},
            models={
                "a": model_values(train__epochs=1, synthetic__fresh=160),
                "b": model_values(train__epochs=1, search={"trials": 6, "epochs": 8}),
            },
            kubeflow={
                "image": IMAGE,
                "search_pods": 2,
                "tracking_uri": os.environ["HCTR_STACK_MLFLOW"],
                "storage": "s3://stack/state",
                "s3_endpoint": os.environ["AWS_ENDPOINT_URL"],
                "secrets": {"s3": KEYS, "more": ["HCTR_OPTUNA_STORAGE", "OMP_NUM_THREADS"]},
                "training_pods": {"gpus": 0, "nodes": 2, "cpu": 1, "shared_memory": "1Gi"},
                "serving": {"image": SERVING_IMAGE},
            },
        )


def runs_of(workspace, suffix=""):
    tracker = Tracker(TrackingSettings(), workspace)
    return tracker.client.search_runs([tracker.experiment_id(suffix)])


@pytest.mark.parametrize("image", [IMAGE, SERVING_IMAGE])
def test_the_images_do_not_run_as_root(tmp_path, image):
    command = "podman", "run", "--rm", "--network=none", image, "id", "-u"
    assert run(*command, cwd=tmp_path) == "10001\n"


def test_the_check(workspace):
    command = sys.executable, "-m", "pipelines", "run", "--runner", "container", "--check"
    printed = run(*command, cwd=workspace)
    assert "takes runs and artifacts" in printed
    assert "Search database: opened" in printed
    assert "Bucket FAILED" in run(*command, cwd=workspace, check=False, AWS_SECRET_ACCESS_KEY="no")


def test_inputs_change_the_result_of_one_compiled_pipeline(workspace, monkeypatch):
    monkeypatch.chdir(workspace)
    pipeline = LocalPipeline(load_params(Path("params.yaml")), Workspace(workspace), True)
    pipeline.run()
    pipeline.run(overrides=["models.a.train.epochs=5"], margin=0.002)
    runs = [own for own in runs_of(workspace) if own.info.run_name != "pretrained"]
    assert sorted(own.info.run_name for own in runs) == ["a", "a", "b"], "b came from the cache"
    longer, shorter = (own.data for own in runs if own.info.run_name == "a")
    assert (longer.params["train.epochs"], shorter.params["train.epochs"]) == ("5", "1")
    assert (longer.metrics["epoch/epoch"], shorter.metrics["epoch/epoch"]) == (5, 1), "as trained"
    assert longer.metrics["held-out/cer"] < shorter.metrics["held-out/cer"] / 2
    assert longer.metrics["guard/cer"] < shorter.metrics["guard/cer"]
    assert "the margin of 0.2 points" in longer.tags["promotion"]
    assert any(url.endswith("/MLmodel") for url, _ in s3.list_objects("s3://stack/mlflow"))
    assert not s3.list_objects("s3://stack/state/runs")
    assert not (workspace / "mlflow.db").exists()


def test_the_looped_graph(workspace):
    command = sys.executable, "-m", "pipelines", "run", "--runner", "container"
    settings = "kubeflow.parallelism=1", "models.b.search.trials=0", "tracking.experiment=looped"
    printed = run(*command, *(f"--set={own}" for own in settings), cwd=workspace)
    assert "does not beat version 2" in printed
    assert "did not finish" not in printed


def test_two_containers_shared_the_study(workspace):
    study = optuna.load_study(study_name=None, storage=os.environ["HCTR_STACK_OPTUNA"])
    trials = [own for own in study.trials if "surplus" not in own.user_attrs]
    assert len(trials) == 6
    # One process runs its trials one after another.
    assert any(b.datetime_start < a.datetime_complete for a, b in pairwise(trials))
    logged = sorted(own.info.run_name for own in runs_of(workspace, "-search"))
    assert logged == ["b", *(f"b trial {own.number}" for own in trials)]


def test_two_nodes_train_one_model(workspace, tmp_path):
    cluster = load_params(workspace / "params.yaml").kubeflow
    data, synthetic = (
        str(next(workspace.glob(f"kubeflow-runs/*/{own}")))
        for own in ("ingest/data", "synthesize/synthetic")
    )
    settings = tiny_model(train__epochs=8, synthetic__fresh=160).model_dump_json()
    folders = data, synthetic, str(tmp_path / "best"), ""
    training = Training("spread", settings, "{}", cluster.storage, 0, *folders)
    training.search(is_finished=True)
    config = ContainerBackendConfig(
        container_runtime="docker",
        container_host=os.environ["DOCKER_HOST"],
        pull_policy="Never",
        runtime_source=TrainingRuntimeSource(sources=[]),  # by default it asks GitHub
    )
    client = TrainerClient(config)
    variables = environment_of(cluster) | {
        key: os.environ[key] for key in [*KEYS, "OMP_NUM_THREADS"]
    }
    backend = Backend(client, client.get_runtime("torch-distributed"), [], variables)
    train_on_nodes(training, cluster, backend, tmp_path / "model")
    summary = Bundle.open(tmp_path / "model").lineage.training
    assert summary.device == "2 × cpu"
    assert summary.figures["train/best_val_cer"] < 0.3
    assert [own.info.run_name for own in runs_of(workspace)].count("spread") == 1


def test_mlserver_serves_the_champion_over_v2(workspace, tmp_path):
    service = YAML(typ="safe").load(run("hctr", "kubeflow", "serve", cwd=workspace))
    (container,) = service["spec"]["predictor"]["containers"]
    variables = [f"--env={x['name']}={x['value']}" for x in container["env"] if "value" in x]
    command = "podman", "run", "--rm", "--network=host", *variables, container["image"]
    probe, (_, texts) = container["readinessProbe"]["httpGet"], write_list(tmp_path, 2)
    address = f"http://127.0.0.1:{probe['port']}"

    def infer(images, **parameters):
        data = [base64.b64encode(image).decode() for image in images]
        inputs = [{"name": "image", "datatype": "BYTES", "shape": [len(data)], "data": data}]
        body = json.dumps({"inputs": inputs, "parameters": parameters}).encode()
        headers = {"Content-Type": "application/json"}
        request = urllib.request.Request(f"{address}/v2/models/hctr/infer", body, headers)
        outputs = json.load(urllib.request.urlopen(request, timeout=60))["outputs"]
        return {own["name"]: own["data"] for own in outputs}

    with background(*command, cwd=tmp_path):
        wait_for(lambda: answers(address + probe["path"]))
        images = [file.read_bytes() for file in sorted(tmp_path.glob("images/*"))]
        answer = infer(images)
        expected = run("hctr", "read", "images", "--model", "models:/hctr@champion", cwd=tmp_path)
        assert answer["text"] == expected.split()
        assert set(answer["text"][0]) & set(texts[0])
        assert set(infer(images[:1], page=True)["text"][0]) & set(texts[0])
        assert (answer["model_version"], len(answer["line_confidence"])) == (["2", "2"], 2)

        chosen = infer(images, choices=texts, alternatives=2, max_error=0.02)
        assert chosen["text"] == texts
        assert [json.loads(own)[0]["text"] for own in chosen["alternatives"]] == texts
        assert (len(chosen["flag"]), list(map(type, chosen["accepted"]))) == (2, [bool, bool])
        too_long = infer(images, pattern=".{3}")
        assert (too_long["text"], list(map(bool, too_long["flag"]))) == (answer["text"], [True] * 2)

        first, second = (Image.open(io.BytesIO(image)) for image in images)
        first.save(pdf := io.BytesIO(), "PDF", save_all=True, append_images=[second])
        document = infer([pdf.getvalue()], page=True)
        assert len(json.loads(document["pages"][0])) == 2
        assert {line["page"] for line in json.loads(document["lines"][0])} == {1, 2}
        with pytest.raises(urllib.error.HTTPError) as refusal:
            infer([b"no image"])
        assert (refusal.value.code, b"image 1" in refusal.value.read()) == (400, True)
