import pytest
from ruamel.yaml import YAML

from tests.support import edit_params, make_workspace, model_values

CLUSTER = {
    "image": "example.invalid/hctr:1",
    "image_pull_secrets": ["pull"],
    "tracking_uri": "http://mlflow.example.invalid:5000",
    "storage": "s3://bucket/hctr",
    "s3_endpoint": "http://s3.example.invalid",
    "secrets": {"s3": ["AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"]},
    "retries": 4,
    "training_pods": {
        "gpus": 2,
        "gpu_type": "amd.com/gpu",
        "cpu": 6,
        "memory": "20Gi",
        "shared_memory": "3Gi",
        "node_selector": {"pool": "gpu"},
        "tolerations": [{"key": "spot", "effect": "NoSchedule"}],
    },
}


@pytest.fixture
def cluster_workspace(tmp_path, monkeypatch):
    """Ready to submit. Its hosts only end up as text in the pipeline; nothing connects to them."""
    models = {"a": model_values(search__trials=2), "b": model_values()}
    monkeypatch.chdir(make_workspace(tmp_path / "ws", kubeflow=dict(CLUSTER), models=models))
    return tmp_path / "ws"


@pytest.fixture
def pipelines(program):
    from pipelines.__main__ import main

    return program(main)


@pytest.fixture
def compiled(cluster_workspace, pipelines):
    def compiled(**changes):
        edit_params(cluster_workspace, **changes)
        pipelines("compile", "--output", "out/pipeline.yaml")
        text = (cluster_workspace / "out/pipeline.yaml").read_text("utf-8")
        spec, platform = YAML(typ="safe").load_all(text)
        dags = [spec["root"], *(c for c in spec["components"].values() if "dag" in c)]
        tasks = {name: task for dag in dags for name, task in dag["dag"]["tasks"].items()}
        return spec, tasks, platform["platforms"]["kubernetes"]["deploymentSpec"]["executors"]

    return compiled


@pytest.fixture
def own_environment(monkeypatch, tmp_path):
    """A step changes its process's variables, and keeps what it fetches in the temporary folder."""
    import os
    import tempfile

    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    before = dict(os.environ)
    yield
    os.environ.clear()
    os.environ.update(before)


@pytest.fixture
def artifacts(stored, bucket, tmp_path, own_environment):
    """The data and the synthetic lines, as the steps that made them pass them on."""
    import shutil

    from hctr.kubeflow.stores import published

    for name in ("data", "synthetic"):
        with published(str(tmp_path / name), f"{bucket}/stores/a") as folder:
            shutil.copytree(getattr(stored, name), folder)
    return str(tmp_path / "data"), str(tmp_path / "synthetic")


@pytest.fixture(scope="session")
def plane(tmp_path_factory):
    from tests.kubeflow.control_plane import INSTALLED, control_plane

    if not (INSTALLED / "kserve").exists():
        pytest.skip("needs Kubernetes, which make test installs on x86-64 Linux with micromamba")
    with control_plane(tmp_path_factory.mktemp("kubernetes")) as plane:
        yield plane


@pytest.fixture
def namespace(plane):
    from tests.kubeflow.control_plane import Namespace

    return Namespace(plane)
