"""The reading pipeline in the built image, against real servers. `make stack-test` starts them."""

import os

import pytest

from hctr.storage import s3
from hctr.tracking.tracker import Tracker
from hctr.workspace.load_params import load_params
from tests.kubeflow.shard_kill import check_shards_against_one_process
from tests.stack.test_containers import IMAGE, KEYS
from tests.support import make_workspace

STORAGE = "s3://stack/reading/state"
pytestmark = pytest.mark.skipif(
    "HCTR_STACK_MLFLOW" not in os.environ, reason="needs make stack-test"
)


def test_the_shards_give_what_one_process_gives_though_one_is_killed(
    trained, tmp_path, monkeypatch
):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", os.environ["HCTR_STACK_MLFLOW"])
    workspace = make_workspace(
        tmp_path / "workspace",
        tracking={"experiment": "archive", "registered_model": "archive"},
        kubeflow={
            "image": IMAGE,
            "tracking_uri": os.environ["HCTR_STACK_MLFLOW"],
            "storage": STORAGE,
            "s3_endpoint": os.environ["AWS_ENDPOINT_URL"],
            "secrets": {"s3": KEYS, "more": ["OMP_NUM_THREADS"]},
        },
    )
    tracker = Tracker(load_params(workspace / "params.yaml").tracking, workspace)
    places = STORAGE, "s3://stack/reading"
    check_shards_against_one_process(workspace, "container", *places, tracker, trained)
    assert not s3.list_objects(f"{STORAGE}/runs")
    assert not (workspace / "mlflow.db").exists()
