"""What the steps do with their artifacts, against a local S3 server."""

from pathlib import Path

import pytest

from hctr.bundle.model_bundle import Bundle
from hctr.data.store import Dataset
from hctr.errors import DataError, HctrError
from hctr.kubeflow import pod
from hctr.kubeflow.handover import Handover, finish_run, promote_run
from hctr.kubeflow.launch import train_anywhere, train_on_every_gpu
from hctr.kubeflow.stores import opened
from hctr.kubeflow.training import Training
from hctr.settings.params import Params
from hctr.storage import s3
from hctr.storage.directory import StorageDir
from hctr.tracking.registry import Registry
from tests.support import SIMULATE, free_port, model_values, tiny_model


def fetched(folder):
    return {file.name.partition("-")[0] for file in folder.rglob("*.arrow")}


@pytest.fixture
def training(artifacts, tracker, bucket, monkeypatch):
    monkeypatch.chdir(tracker.workspace)

    def training(gpus=0, **changes):
        settings = tiny_model(train__epochs=1, **changes).model_dump_json()
        return Training("a", settings, "{}", bucket, gpus, *artifacts, "best", "")

    return training


def test_an_artifact_has_all_but_the_pixels(artifacts, stored, tmp_path):
    light = Dataset(Path(artifacts[0]))
    assert light.training_writers() == stored.dataset.training_writers()
    assert not light.train.packed(0)
    with opened(artifacts[0], {"training/val"}) as data:
        assert (Dataset(data).val.image(1) == stored.dataset.val.image(1)).all()
    assert fetched(tmp_path / "hctr-shards") == {"val"}


def test_a_shared_volume_is_filled_once(artifacts, bucket, tmp_path, monkeypatch):
    (volume := tmp_path / "volume").mkdir()
    monkeypatch.setenv(pod.SHARED_VOLUME, str(volume))
    for _ in range(2):
        with opened(artifacts[0], {"training/val"}) as data:
            assert Dataset(data).val.image(0).size
        StorageDir(bucket).clear()
    with pytest.raises(DataError, match="is lost"), opened(artifacts[0], {"training/train"}):
        pass


@pytest.mark.parametrize(
    ("changes", "more"),
    [
        ({"synthetic__stored": False}, set()),
        ({"synthetic__fresh": 8}, {"lines", "glyphs", "templates"}),
        ({"search__grid": [{"synthetic.fresh": [0, 8]}]}, {"lines", "glyphs", "templates"}),
    ],
)
def test_training_fetches_only_what_it_opens(training, tmp_path, changes, more):
    train_anywhere(training(**changes), 1, "model")
    assert Bundle.open(Path("model")).lineage.training.history
    assert fetched(tmp_path / "hctr-shards") == {"train", "val", *more}


def test_a_pod_without_its_gpu_stops_before_it_fetches_anything(training, tmp_path):
    with pytest.raises(HctrError, match="asks for 2 GPUs, but"):
        train_anywhere(training(gpus=2), 1, "model")
    assert not fetched(tmp_path / "hctr-shards")


def test_the_train_step_starts_a_process_per_device(training, artifacts, bucket):
    train_on_every_gpu(training(), Path("model"), processes=2)
    assert Bundle.open(Path("model")).lineage.training.device == "2 × cpu"
    assert s3.list_objects(f"{bucket}/train")
    Handover("run", bucket).put_model("a", artifacts[0], "model", "evaluation")
    left = [url for url, _ in s3.list_objects(f"{bucket}/train")]
    assert left == [f"{bucket}/train/a/finished/origin.json"]


@pytest.fixture
def handover(artifacts, trained, tracker, bucket, monkeypatch):
    """Of a run in which one of two models has finished."""
    monkeypatch.chdir(tracker.workspace)
    handover, models = Handover("run", bucket), dict.fromkeys(trained.both, model_values())
    handover.put_plan(Params(ingest={"simulate": SIMULATE}, models=models), {})
    handover.put_model("good", artifacts[0], trained.good.model, trained.good.evaluation)
    return handover


def test_the_exit_task_promotes_when_a_model_failed(handover, tracker, caplog):
    finish_run(handover, "")
    assert Registry(tracker).aliased().tags["model"] == "good"
    assert "poor did not finish" in caplog.text
    assert handover.has_models(), "Retry needs them"


def test_a_failed_promotion_can_be_retried(handover, tracker, monkeypatch):
    with monkeypatch.context() as away:
        away.setenv("MLFLOW_TRACKING_URI", f"http://127.0.0.1:{free_port()}")
        away.setenv("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "0")
        with pytest.raises(HctrError, match="MLflow at"):
            promote_run(handover, "", Path("decision"))
    finish_run(handover, "")
    assert Registry(tracker).aliased() is None, "a run that failed to promote has no champion"
    assert "is the first champion" in promote_run(handover, "", Path("decision"))["lines"]
    finish_run(handover, "")
    assert not s3.list_objects(handover.folder.location)
