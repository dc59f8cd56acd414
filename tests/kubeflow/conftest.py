import pytest

from tests.support import make_workspace, model_values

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
