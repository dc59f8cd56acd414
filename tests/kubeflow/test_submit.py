"""`submit` through the real kfp.Client, against a loopback server that checks its requests."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace
from urllib.parse import urlsplit

import kfp_server_api
import pytest
from google.protobuf import json_format
from kfp.pipeline_spec import pipeline_spec_pb2

from tests.support import edit_params, free_port

MODELS = {"experiments": "V2beta1Experiment", "runs": "V2beta1Run"}
MODELS["recurringruns"] = "V2beta1RecurringRun"


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.answer(None)

    def do_POST(self):
        self.answer(self.rfile.read(int(self.headers["Content-Length"])))

    def answer(self, body):
        server, path = self.server, urlsplit(self.path).path.removeprefix("/apis/v2beta1/")
        server.requests.append(path)
        if path == server.hang_on:
            server.closing.wait(60)
            return
        status, reply = 200, {}
        if self.headers["Authorization"] != "Bearer token":
            status, reply = 401, {"message": "who are you"}
        elif path == server.refuse:
            status, reply = 400, {"message": "quota exceeded"}
        elif body:
            model = getattr(kfp_server_api, MODELS[path])
            assert set(json.loads(body)) <= set(model.attribute_map.values())
            response = SimpleNamespace(data=body.decode())
            server.created[path] = kfp_server_api.ApiClient().deserialize(response, MODELS[path])
            reply = {"experiment_id": "e1", "run_id": "r1", "recurring_run_id": "s1"}
        elif path == "runs/r1":
            reply = {"state": server.states.pop(0) if len(server.states) > 1 else server.states[0]}
        self.send_response(status)
        self.send_header("Content-Type", "application/json")
        self.end_headers()
        self.wfile.write(json.dumps(reply).encode())

    def log_message(self, *_):
        pass


@pytest.fixture
def server():
    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    vars(server).update(requests=[], created={}, hang_on=None, refuse=None, states=["SUCCEEDED"])
    server.closing, server.host = threading.Event(), f"http://127.0.0.1:{server.server_port}"
    threading.Thread(target=server.serve_forever, daemon=True).start()
    yield server
    server.closing.set()
    server.shutdown()
    server.server_close()


@pytest.fixture
def submit(server, pipelines, cluster_workspace):
    login = "--host", server.host, "--namespace", "team", "--token", "token"
    return lambda *more, status=0: pipelines("submit", *login, *more, status=status)


def test_a_run_is_created_and_its_url_printed(submit, server):
    assert submit("--experiment", "trial").out == f"{server.host}/#/runs/details/r1\n"
    experiment, run = server.created["experiments"], server.created["runs"]
    assert (experiment.display_name, experiment.namespace) == ("trial", "team")
    assert run.experiment_id == "e1"
    spec = pipeline_spec_pb2.PipelineSpec()
    json_format.ParseDict(run.pipeline_spec["pipeline_spec"], spec)
    assert spec.components["comp-exit-handler-1"].dag.tasks["ingest"].caching_options.enable_cache
    assert not spec.root.dag.tasks["promote"].caching_options.enable_cache
    assert "kubernetes" in run.pipeline_spec["platform_spec"]["platforms"]


def test_a_schedule(submit, server):
    assert submit("--schedule", "30 2 * * 1").out.endswith("/details/s1\n")
    assert server.created["recurringruns"].trigger.cron_schedule.cron == "0 30 2 * * 1"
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
        ({"models__a__train__device": "mps"}, "its pod has no mps"),
    ],
)
def test_laptop_settings_are_refused_first(submit, server, cluster_workspace, changes, message):
    edit_params(cluster_workspace, **changes)
    assert message in submit(status=1).err
    assert server.requests == []
