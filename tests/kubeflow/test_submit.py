"""`submit` through the real kfp.Client, against a stand-in for the pipelines API."""

import pytest

from tests.kubeflow.pipelines_api import STOCK_ROOT, PipelinesApi
from tests.support import edit_params, free_port, serving


@pytest.fixture
def server():
    with serving(PipelinesApi()) as server:
        yield server
        server.closing.set()


@pytest.fixture
def submit(server, pipelines, cluster_workspace):
    login = "--host", server.host, "--namespace", "team", "--token", "token"
    return lambda *more, status=0: pipelines("submit", *login, *more, status=status)


def test_a_run_is_created_and_its_url_printed(submit, server):
    assert submit("--experiment", "trial").out == f"{server.host}/#/runs/details/r1\n"
    experiment, run = server.created["experiments"], server.created["runs"]
    assert (experiment.display_name, experiment.namespace) == ("trial", "team")
    assert run.experiment_id == "e1"
    tasks = server.job.spec.components["comp-exit-handler-1"].dag.tasks
    assert tasks["ingest"].caching_options.enable_cache
    assert not tasks["promote"].caching_options.enable_cache
    assert "kubernetes" in run.pipeline_spec["platform_spec"]["platforms"]
    assert (server.job.root, server.job.given) == (STOCK_ROOT, {})


@pytest.mark.parametrize("more", [[], ["--schedule", "30 2 * * 1"], ["--upload", "ours"]])
def test_the_pipeline_root_and_the_inputs_reach_the_run(submit, server, cluster_workspace, more):
    edit_params(cluster_workspace, kubeflow__pipeline_root="s3://large/root")
    given = ["epochs=7", "minutes=2", "train_data=s3://b/new", "models.a.train.seed=3"]
    submit(*more, *(x for own in given for x in ("--set", own)))
    assert server.job.root == "s3://large/root"
    assert server.job.given == {
        "epochs": 7,
        "minutes": 2,
        "train_data": ["s3://b/new"],
        "overrides": ["models.a.train.seed=3"],
    }
    assert (
        server.job.spec.root.input_definitions.parameters["epochs"].default_value.number_value == 2
    )


def test_a_setting_of_the_pods_is_compiled_in(submit, server):
    submit("--set", "kubeflow.training_pods.gpus=8")
    train = server.job.spec.components["comp-exit-handler-1"].dag.tasks["train"]
    assert train.inputs.parameters["gpus"].runtime_value.constant.number_value == 8


@pytest.mark.parametrize(
    ("assignment", "message"),
    [
        ("epoch=3", "Did you mean 'epochs'"),
        ("epochs=many", "valid integer"),
        ("models.a.train.sed=1", "Did you mean 'seed'"),
        ("train_data=scans", "cannot read the local path scans"),
        ("data_revision=v2", "needs a repository"),
        ("models.a.start_from.model=b", "fixes which model waits for which"),
        ("kubeflow.search_pods=2", "HCTR_OPTUNA_STORAGE"),
        ("epochs", "write KEY=VALUE"),
    ],
)
def test_wrong_inputs_are_refused_first(submit, server, assignment, message):
    assert message in submit("--set", assignment, status=1).err
    assert server.requests == []


def test_uploads_become_versions_of_one_pipeline(submit, server):
    for number in (1, 2):
        submit("--upload", "ours")
        reference = server.created["runs"].pipeline_version_reference
        assert (reference.pipeline_id, reference.pipeline_version_id) == ("team/ours", str(number))


def test_the_check_is_one_training_pod(submit, server):
    submit("--check")
    assert list(server.job.spec.root.dag.tasks) == ["check"]
    container = server.job.spec.deployment_spec["executors"]["exec-check"]["container"]
    assert container["resources"]["accelerator"]["resourceCount"] == "2"


def test_waiting_outlasts_a_server_that_is_away(submit, server, monkeypatch):
    server.states = [503, "SUCCEEDED"]
    assert "Still waiting" in submit("--wait").err
    server.states = [404]
    assert "404" in submit("--wait", status=1).err
    monkeypatch.setattr("hctr.kubeflow.submission._PATIENCE_SECONDS", 0.5)
    server.states = [503]
    assert "The run goes on" in submit("--wait", status=1).err


def test_a_schedule(submit, server):
    assert submit("--schedule", "30 2 * * 1").out.endswith("/details/s1\n")
    assert server.created["recurringruns"].trigger.cron_schedule.cron == "0 30 2 * * 1"
    assert server.created["recurringruns"].max_concurrency == "1"
    tasks = server.job.spec.components["comp-exit-handler-1"].dag.tasks
    cached = {name for name, task in tasks.items() if task.caching_options.enable_cache}
    assert cached >= {"ingest", "synthesize", "search", "train", "evaluate"}
    assert "plan" not in cached, "it must look at the data each time"
    assert "five cron fields" in submit("--schedule", "daily", status=1).err


def test_waiting(submit, server):
    server.states = ["RUNNING", "SUCCEEDED"]
    submit("--wait")
    assert server.requests.count("runs/r1") == 2
    for ending in ("FAILED", "CANCELED"):
        server.states = [ending]
        assert f"ended as {ending}" in submit("--wait", status=1).err
    server.states = ["RUNNING"]
    assert "still going" in submit("--wait-minutes", 0, status=1).err


def test_refusals(submit, server):
    assert "Check --token" in submit("--token", "wrong", status=1).err
    server.refuse = "runs"
    assert "quota exceeded" in submit(status=1).err


def test_a_silent_or_absent_server(submit, server):
    server.hang_on = "experiments"
    assert "did not answer in 1 seconds" in submit("--timeout", 1, status=1).err
    assert "cannot be reached" in submit("--host", f"http://127.0.0.1:{free_port()}", status=1).err


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"ingest": {"train": ["data/pages"]}}, "cannot read the local path data/pages"),
        ({"synthesize__corpus": "news.txt"}, "cannot read the local path news.txt"),
        ({"kubeflow__tracking_uri": "sqlite:///mlflow.db"}, "SQLite"),
        ({"kubeflow__tracking_uri": "http://localhost:5000"}, "the pod itself"),
        ({"kubeflow__tracking_uri": "http://a:b@mlflow.invalid"}, "holds a password"),
        ({"kubeflow__data": {"repo": "https://t@git.invalid/a", "rev": "1"}}, "or token"),
        ({"kubeflow__tracking_uri": "http://[x"}, "is not a URL"),
        ({"kubeflow__storage": "checkpoints"}, "outlive their pod"),
        ({"kubeflow__image": None}, "kubeflow.image is not set"),
        ({"kubeflow__data": {"repo": "../data", "rev": "main"}}, "pods cannot reach ../data"),
        ({"kubeflow__data": {"repo": "git@git.invalid:a/b.git", "rev": "1"}}, "no SSH key"),
        ({"kubeflow__data": {"repo": "ssh://git.invalid/a", "rev": "1"}}, "no SSH key"),
        ({"models__a__train__device": "mps"}, "its pod has no mps"),
    ],
)
def test_laptop_settings_are_refused_first(submit, server, cluster_workspace, changes, message):
    edit_params(cluster_workspace, **changes)
    assert message in submit(status=1).err
    assert server.requests == []
