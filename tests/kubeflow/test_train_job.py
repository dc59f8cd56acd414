"""Trainer's real SDK against a stand-in for the Kubernetes API, which runs a job's command."""

import json
import os
import subprocess
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from kubeflow.trainer import KubernetesBackendConfig
from kubeflow_trainer_api.models import TrainerV1alpha1TrainJob
from kubernetes.client import Configuration
from ruamel.yaml import YAML

from hctr.bundle.model_bundle import Bundle
from hctr.errors import HctrError
from hctr.kubeflow import pod, train_job
from hctr.kubeflow.training import Training
from hctr.settings.cluster import KubeflowSettings
from hctr.storage import s3
from tests.kubeflow.conftest import CLUSTER
from tests.kubeflow.manifests import assert_restricted
from tests.support import REPOSITORY, serving, tiny_model

RUNTIME = YAML(typ="safe").load(REPOSITORY / "deploy/trainer/runtime.yaml")
ROLE = next(YAML(typ="safe").load_all(REPOSITORY / "deploy/trainer/role.yaml"))
SETTINGS = CLUSTER | {
    "shared_volume": "sets",
    "training_pods": CLUSTER["training_pods"] | {"nodes": 2},
}


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        kind, _, name = urlsplit(self.path).path.partition("/namespaces/team/")[2].partition("/")
        verb = {"POST": "create", "DELETE": "delete"}.get(self.command, "get" if name else "list")
        server, status, reply = self.server, 200, {"items": []}
        if not any(kind in rule["resources"] and verb in rule["verbs"] for rule in server.rules):
            status = 403
        elif kind == "trainingruntimes":
            reply = RUNTIME
        elif verb == "create":
            server.job = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            server.created.append(server.job)
        elif kind == "trainjobs" and not server.job:
            status = 404
        elif verb == "delete":
            server.job = None
        elif kind == "trainjobs" and server.outages:
            status, server.outages = 503, server.outages - 1
        elif kind == "trainjobs":
            ending = {"type": server.run(server.job), "status": "True", "reason": "", "message": ""}
            ending["lastTransitionTime"] = now = "2026-01-01T00:00:00Z"
            reply = server.job | {"status": {"conditions": [ending]}}
            reply["metadata"] = reply["metadata"] | {"creationTimestamp": now, "namespace": "team"}
        self.send_response(status)
        self.end_headers()
        self.wfile.write(json.dumps(reply).encode())

    do_POST = do_DELETE = do_GET

    def log_message(self, *_):
        pass


@pytest.fixture
def api(monkeypatch):
    monkeypatch.setattr(train_job, "_POLL_SECONDS", 0)
    with serving(ThreadingHTTPServer(("127.0.0.1", 0), Handler)) as server:
        vars(server).update(rules=ROLE["rules"], job=None, created=[], outages=0)
        yield server


@pytest.fixture
def train(api, artifacts, tracker, bucket, monkeypatch):
    monkeypatch.chdir(tracker.workspace)
    training = Training(
        "a", tiny_model().model_dump_json(), "{}", bucket, 0, *artifacts, "best", ""
    )
    training.search(is_finished=True)
    address = Configuration(host=f"http://127.0.0.1:{api.server_port}")
    config = KubernetesBackendConfig(namespace="team", client_configuration=address)

    def train():
        backend = train_job.kubernetes_backend(cluster := KubeflowSettings(**SETTINGS), config)
        train_job.train_on_nodes(training, cluster, backend, Path("model"))

    return train


def test_a_job_trains_the_model(api, train, bucket):
    def run(job):
        if not s3.list_objects(f"{bucket}/train"):
            trainer = job["spec"]["trainer"]
            own = {x["name"]: x["value"] for x in trainer["env"] if x["name"] == train_job._JOB}
            own |= {"PET_STANDALONE": "1", "PET_LOCAL_ADDR": "127.0.0.1"}
            if subprocess.run(trainer["command"], env=os.environ | own).returncode:
                return "Failed"
        return "Complete"

    api.run, api.outages = run, 2
    train()
    assert Bundle.open(Path("model")).lineage.training.history
    assert api.job is None
    assert not s3.list_objects(f"{bucket}/jobs")

    (job,) = api.created
    assert TrainerV1alpha1TrainJob.from_dict(job).to_dict() == job
    trainer, (patch,) = job["spec"]["trainer"], job["spec"]["runtimePatches"]
    assert (trainer["numNodes"], trainer["image"]) == (2, CLUSTER["image"])
    limits = {"cpu": "6", "memory": "20Gi", "ephemeral-storage": "50Gi", "amd.com/gpu": 2}
    assert trainer["resourcesPerNode"]["limits"] == limits
    base, added = (
        own["template"]["spec"]["replicatedJobs"][0]["template"]["spec"]["template"]["spec"]
        for own in (RUNTIME["spec"], patch["trainingRuntimeSpec"])
    )
    container = base["containers"][0] | added["containers"][0]
    assert_restricted(base | added | {"containers": [container]})
    variables = {own["name"]: own["value"] for own in trainer["env"]}
    mounts = {own["name"]: own["mountPath"] for own in container["volumeMounts"]}
    assert (mounts["secrets"], mounts["shared"]) == (
        variables[pod.SECRETS],
        variables[pod.SHARED_VOLUME],
    )
    assert (added["nodeSelector"], added["tolerations"][0]["key"]) == ({"pool": "gpu"}, "spot")


def test_a_retried_step_finds_its_job_and_reports_its_failure(api, train, monkeypatch):
    monkeypatch.setattr(train_job, "_PATIENCE_SECONDS", -1)
    api.run, api.outages = lambda _: "Failed", 1
    with pytest.raises(HctrError, match="Failed to get"):
        train()
    with pytest.raises(HctrError, match="Its log is above"):
        train()
    assert (len(api.created), api.job) == (1, None)


def test_a_missing_role_is_named(api, train):
    api.rules = []
    with pytest.raises(HctrError, match="deploy/trainer"):
        train()
