import json

import pytest

from hctr.errors import HctrError, PassingFault
from hctr.kubeflow.handover import Handover
from hctr.kubeflow.planning import SUBPROCESSES, plan_run
from hctr.kubeflow.run_inputs import RunInputs, apply_inputs
from hctr.kubeflow.services import check_pod, code_fingerprint
from hctr.settings.params import Params
from hctr.storage.directory import StorageDir
from tests.support import SIMULATE, free_port, model_values

MODELS = {"a": model_values(search__trials=2), "b": model_values(train__epochs=5)}


@pytest.fixture
def params(tracker, tmp_path, monkeypatch):
    monkeypatch.chdir(tracker.workspace)
    cluster = {"storage": str(tmp_path / "storage"), "training_pods": {"disk": None}}
    return Params(ingest={"simulate": SIMULATE}, models=MODELS, kubeflow=cluster)


def steps_inputs(params, **changes):
    # Kubeflow passes whole numbers inside lists and mappings as floats, and texts as they are.
    inputs = RunInputs.of(params).plain() | changes
    plan = plan_run(params.model_dump_json(exclude_unset=True), SUBPROCESSES, "run", **inputs)
    own = Handover("run", params.kubeflow.storage).params()
    return plan._asdict() | own.models | {"promote": own.promote}


@pytest.mark.parametrize(
    ("changes", "concerned"),
    [
        ({}, set()),
        ({"epochs": 5}, {"a"}),
        ({"minutes": 1.5}, {"a", "b"}),
        ({"trials": 9}, {"a"}),
        ({"margin": 0.5}, {"promote"}),
        ({"overrides": ["models.b.train.seed=1", "synthesize.lines=9"]}, {"b", "synthesize"}),
        ({"train_data": ["lines.txt"]}, {"ingest", "data"}),
    ],
)
def test_an_input_changes_only_the_steps_that_it_concerns(params, changes, concerned):
    before, after = steps_inputs(params), steps_inputs(params, **changes)
    assert {name for name in before if before[name] != after[name]} == concerned
    assert (before["a"], before["b"]) == tuple(params.models.values())


def test_trials_start_a_search_where_there_is_none():
    values = {"ingest": {"simulate": SIMULATE}, "models": {"b": MODELS["b"]}}
    params = Params(**values)
    inputs = RunInputs.of(params).with_assignments(["trials=3"])
    assert apply_inputs(params, inputs).models["b"].search.trials == 3
    with pytest.raises(HctrError, match="fixes which models search"):
        apply_inputs(Params(**values, kubeflow={"training_pods": {"nodes": 2}}), inputs)


def test_a_revision_stays_text():
    data = {"repo": "https://git.invalid/data", "rev": "v1"}
    params = Params(ingest={"train": "set"}, models=MODELS, kubeflow={"data": data})
    inputs = RunInputs.of(params).with_assignments(["data_revision=1.10"])
    assert apply_inputs(params, inputs).kubeflow.data.rev == "1.10"


def test_deleting_the_stores_changes_the_cache_key(params):
    before = steps_inputs(params)["stores"]
    (StorageDir(params.kubeflow.storage) / "stores").clear()
    assert steps_inputs(params)["stores"] != before


@pytest.fixture
def absent_mlflow(monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://127.0.0.1:{free_port()}")
    monkeypatch.setenv("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "0")


def test_an_unreachable_mlflow_stops_the_first_step(params, absent_mlflow):
    with pytest.raises(PassingFault, match="that the server is running"):
        steps_inputs(params)


def test_the_check_passes_where_all_is_well(params, tmp_path):
    check_pod(params.model_dump_json(), code_fingerprint(), 0, tmp_path / "findings")
    assert "can be written, listed and read" in (tmp_path / "findings").read_text()


def test_the_check_names_every_fault(params, tmp_path, bucket, absent_mlflow):
    values = params.plain() | {"ingest": {"train": f"{bucket}/nothing"}}
    values["kubeflow"] |= {"storage": f"{bucket}-absent/hctr", "shared_volume": "sets"}
    with pytest.raises(HctrError, match=r"Image, GPUs, Volumes, Bucket, Data, MLflow\."):
        check_pod(json.dumps(values), "other code", 1, tmp_path / "findings")
