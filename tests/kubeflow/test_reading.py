import csv
from pathlib import Path

import pytest
from PIL import Image

from hctr.kubeflow.read_request import ReadRequest
from hctr.kubeflow.read_steps import ReadingRun
from hctr.settings.params import TrackingSettings
from hctr.storage.directory import StorageDir
from hctr.tracking.tracker import Tracker
from tests.filled_forms import draw_blank, fill, write_form
from tests.kubeflow.pipelines_api import PipelinesApi
from tests.kubeflow.shard_kill import check_shards_against_one_process
from tests.support import make_workspace, serving, with_store

COMMAND = "read", "s3://b/scans", "--page", "--output", "s3://b/out"


@pytest.mark.slow
def test_the_shards_give_what_one_process_gives_though_one_is_killed(trained, bucket, tmp_path):
    workspace = with_store(make_workspace(tmp_path / "workspace"))
    storage = str(workspace.resolve() / "kubeflow-runs/storage")
    tracker = Tracker(TrackingSettings(), workspace)
    check_shards_against_one_process(workspace, "subprocess", storage, bucket, tracker, trained)


def test_a_forms_shards_end_in_one_table_and_a_failed_sheet_is_logged(
    bucket, tmp_path, monkeypatch
):
    (tmp_path / "in").mkdir()
    form = write_form(tmp_path)
    Image.fromarray(fill(draw_blank(), {"amount": "12"})).save(tmp_path / "in/a.png")
    (tmp_path / "in/cut.png").write_bytes(b"\x89PNG")
    for file in tmp_path.rglob("*.*"):
        StorageDir(bucket).put(file.relative_to(tmp_path).as_posix(), file.read_bytes())
    monkeypatch.chdir(with_store(tmp_path))
    places = [f"{bucket}/in"], f"{bucket}/out"
    request = ReadRequest(*places, "pretrained", {}, "csv", form=f"{bucket}/{form.name}", shards=2)
    run = ReadingRun("one", f"{bucket}/state")
    run.plan(request, "{}")
    for shard in ("1/2", "2/2"):
        run.read_here(shard)
    summary = run.sum_up()
    assert (summary.read, [own.image for own in summary.failed]) == (1, [f"{bucket}/in/cut.png"])
    rows = csv.DictReader(StorageDir(bucket).get("out/sheets.csv").decode("utf-8-sig").split("\n"))
    assert [row["amount"] for row in rows] == ["12", ""]
    tracker = Tracker(TrackingSettings(), Path.cwd())
    (logged,) = tracker.client.search_runs([tracker.experiment_id("-reading")])
    assert (logged.info.status, logged.data.metrics["failed"]) == ("FAILED", 1)


def test_a_cluster_gets_uncached_steps_with_the_pods_of_training(pipelines, compiled):
    *_, training = compiled()
    with serving(PipelinesApi()) as server:
        login = "--host", server.host, "--namespace", "team", "--token", "token"
        printed = pipelines(*COMMAND, "--shards=1000", "--device=cuda", *login)
        server.closing.set()
    assert printed.out == f"{server.host}/#/runs/details/r1\n"
    platform = server.created["runs"].pipeline_spec["platform_spec"]["platforms"]["kubernetes"]
    pods = platform["deploymentSpec"]["executors"]
    assert pods["exec-read-shard"] == pods["exec-sum-up-reading"] == training["exec-evaluate"]
    assert pods["exec-plan-reading"] == training["exec-ingest"]
    spec = server.job.spec
    dags = [spec.root.dag, *(own.dag for own in spec.components.values())]
    tasks = {name: task for dag in dags for name, task in dag.tasks.items()}
    assert not any(task.caching_options.enable_cache for task in tasks.values())
    assert tasks["read-shard"].retry_policy.max_retry_count == 4
    assert set(spec.root.input_definitions.parameters) == {"images", "output", "model"}


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (["scans"], "Pods cannot reach 'scans'"),
        (["--choices=names.txt"], "Pods cannot reach 'names.txt'"),
        (["--model=outputs/models/a"], "no local folders"),
        (["--format=jsn"], "Did you mean 'json'"),
        (["--format=label-studio"], "on disk"),
        (["--max-error=5"], "between 0 and 1"),
    ],
)
def test_a_mistake_is_refused_before_a_run_starts(pipelines, cluster_workspace, more, message):
    assert message in pipelines(*COMMAND, "--runner=subprocess", *more, status=1).err
    assert not (cluster_workspace / "kubeflow-runs").exists()
