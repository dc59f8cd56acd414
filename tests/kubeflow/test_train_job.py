"""Trainer's real SDK against a real API server, as the account that pipelines run as."""

import os
import signal
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import pytest
from kubeflow.trainer import KubernetesBackendConfig

from hctr.bundle.model_bundle import Bundle
from hctr.errors import HctrError, PassingFault
from hctr.kubeflow import pod, train_job
from hctr.kubeflow.training import Training
from hctr.settings.cluster import KubeflowSettings
from hctr.storage import s3
from tests.kubeflow import operators
from tests.kubeflow.conftest import CLUSTER
from tests.kubeflow.operators import end_job, nodes_of, start_nodes
from tests.support import REPOSITORY, free_port, tiny_model, wait_for

pytestmark = pytest.mark.xdist_group("kubernetes")


@pytest.fixture(scope="module")
def run_pod(plane):
    with operators.kubelet(plane) as run:
        yield run


@pytest.fixture
def step(namespace, artifacts, tracker, bucket, monkeypatch):
    """Each call is one attempt of the train step, in a new pod, while `cluster` acts beside it."""
    monkeypatch.setattr(train_job, "_POLL_SECONDS", 0.2)
    monkeypatch.chdir(tracker.workspace)
    namespace.plane.kubectl("apply", "-n", namespace.name, "-k", REPOSITORY / "deploy/trainer")
    model = tiny_model().model_dump_json()
    training = Training("a", model, "{}", bucket, 0, *artifacts, "best", "")
    training.search(is_finished=True)

    def attempt(cluster=lambda: None, **pods):
        context = operators.STEP_CONTEXT | {"runAsNonRoot": True}
        main = {"name": "main", "image": "hctr", "securityContext": context}
        state.pod = namespace.create_pod({"containers": [main]})["metadata"]
        monkeypatch.setenv(pod.POD_NAME, state.pod["name"])
        monkeypatch.setenv(pod.POD_UID, state.pod["uid"])
        pods = CLUSTER["training_pods"] | {"nodes": 2, "pending_minutes": 1} | pods
        own = {"shared_volume": "sets", "storage_class": "fast", "training_pods": pods}
        settings = KubeflowSettings(**CLUSTER | own)
        login = str(namespace.plane.kubeconfig(state.token, namespace.name))
        config = KubernetesBackendConfig(namespace=namespace.name, config_file=login)
        backend = train_job.kubernetes_backend(settings, config)
        state.address = backend.api.api_client.configuration
        state.address.refresh_api_key_hook = None  # which would undo an outage
        with ThreadPoolExecutor(1) as beside:
            acting = beside.submit(cluster)
            acting.add_done_callback(lambda done: done.exception() and end_the_wait())
            try:
                train_job.train_on_nodes(training, settings, backend, Path("model"))
            finally:
                acting.result()

    def end_the_wait():
        state.address.host = namespace.plane.url
        namespace.request("DELETE", "trainjobs")

    state = SimpleNamespace(attempt=attempt, token=namespace.token_of("pipeline-runner"))
    return state


def test_a_job_trains_the_model(step, namespace, run_pod, bucket, capsys):
    seen = SimpleNamespace()

    def cluster():
        seen.job, seen.nodes = start_nodes(namespace), nodes_of(namespace)
        seen.claims = wait_for(lambda: namespace.list("persistentvolumeclaims"))
        for node in seen.nodes:
            run_pod(namespace, node)
        step.address.host = f"https://127.0.0.1:{free_port()}"  # an outage, which passes
        (node,) = seen.nodes[0]["spec"]["containers"]
        own = {x["name"]: x["value"] for x in node["env"] if x["name"] == train_job._JOB}
        own |= {"PET_STANDALONE": "1", "PET_LOCAL_ADDR": "127.0.0.1"}
        failed = subprocess.run(node["command"], env=os.environ | own).returncode
        step.address.host = namespace.plane.url
        end_job(namespace, seen.job["metadata"]["name"], "Failed" if failed else "Complete")

    step.attempt(cluster)
    assert Bundle.open(Path("model")).lineage.training.history
    assert not namespace.list("trainjobs")
    assert not s3.list_objects(f"{bucket}/jobs")
    printed = capsys.readouterr().out
    for index, node in enumerate(seen.nodes):
        assert f"[node-{index}] the log of {node['metadata']['name']}" in printed

    assert seen.job["spec"]["trainer"]["numProcPerNode"] == 2
    claim, spec = seen.claims[0]["spec"], seen.nodes[0]["spec"]
    assert (claim["resources"]["requests"], claim["storageClassName"]) == (
        {"storage": "50Gi"},
        "fast",
    )
    (node,) = spec["containers"]
    assert node["image"] == CLUSTER["image"]
    assert node["resources"]["limits"] == {"cpu": "6", "memory": "20Gi", "amd.com/gpu": "2"}
    variables = {own["name"]: own.get("value") for own in node["env"]}
    mounts = {own["name"]: own["mountPath"] for own in node["volumeMounts"]}
    for name, variable in {"secrets": pod.SECRETS, "shared": pod.SHARED_VOLUME}.items():
        assert mounts[name] == variables[variable]
    assert mounts["scratch"] == variables[pod.SCRATCH]
    assert (spec["nodeSelector"], spec["tolerations"][0]["key"]) == ({"pool": "gpu"}, "spot")


@pytest.fixture
def lose_touch(step, namespace, monkeypatch):
    """An attempt that starts its job and gives it up. `then` comes between the two."""

    def lose_touch(then=lambda: None, **pods):
        def cluster():
            start_nodes(namespace)
            then()
            step.address.host = f"https://127.0.0.1:{free_port()}"

        with monkeypatch.context() as patch:
            patch.setattr(train_job, "_PATIENCE_SECONDS", -1)
            with pytest.raises(PassingFault, match="Failed to"):
                step.attempt(cluster, **pods)
        (job,) = namespace.list("trainjobs")
        return job

    return lose_touch


def test_a_job_goes_with_the_pod_of_its_step(step, namespace, lose_touch):
    job = lose_touch(gpus=0)
    assert job["spec"]["trainer"]["numProcPerNode"] == 1
    namespace.request("DELETE", f"pods/{step.pod['name']}")
    wait_for(lambda: not (namespace.list("trainjobs") or nodes_of(namespace)), seconds=60)


def test_a_retried_step_adopts_its_job_and_reports_its_failure(step, namespace, lose_touch):
    first = lose_touch()["metadata"]

    def cluster():
        def owners():
            return namespace.list("trainjobs")[0]["metadata"]["ownerReferences"]

        wait_for(lambda: [own["uid"] for own in owners()] == [step.pod["uid"]], seconds=60)
        assert namespace.list("trainjobs")[0]["metadata"]["uid"] == first["uid"]
        end_job(namespace, first["name"], "Failed")

    with pytest.raises(HctrError, match="Its log is above"):
        step.attempt(cluster)
    assert not namespace.list("trainjobs")


def test_a_terminated_step_deletes_its_job(step, namespace):
    earlier = signal.getsignal(signal.SIGTERM)

    def cluster():
        wait_for(lambda: signal.getsignal(signal.SIGTERM) is not earlier, seconds=60)
        assert namespace.list("trainjobs")
        os.kill(os.getpid(), signal.SIGTERM)

    with pytest.raises(SystemExit):
        step.attempt(cluster)
    assert not namespace.list("trainjobs")


def test_a_job_that_runs_is_not_taken_for_one_that_waits(step, namespace, run_pod, lose_touch):
    def run_all():
        for node in nodes_of(namespace):
            run_pod(namespace, node)

    name = lose_touch(run_all)["metadata"]["name"]
    with pytest.raises(HctrError, match="Its log is above"):
        step.attempt(
            lambda: (time.sleep(1), end_job(namespace, name, "Failed")), pending_minutes=1e-6
        )


def test_a_node_without_room_ends_the_wait_and_the_account_needed_all_its_rights(
    step, namespace, run_pod, lose_touch
):
    def run_one():
        selector = "reason=FailedScheduling,involvedObject.name={name}"
        first, second = nodes_of(namespace)
        of_second = selector.format_map(second["metadata"])
        wait_for(lambda: namespace.list("events", fieldSelector=of_second), seconds=60)
        run_pod(namespace, first)

    lose_touch(run_one)
    with pytest.raises(HctrError, match=r"waited 0.01 min.*FailedScheduling: 0/1 nodes.*pending_"):
        step.attempt(pending_minutes=0.01)
    assert not namespace.list("trainjobs")

    def rights(token):
        path, review = "apis/authorization.k8s.io/v1/selfsubjectrulesreviews", {}
        review["spec"] = {"namespace": namespace.name}
        rules = namespace.plane.request("POST", path, review, token)["status"]["resourceRules"]
        return {(verb, kind) for x in rules for verb in x["verbs"] for kind in x["resources"]}

    granted = rights(step.token) - rights(namespace.token_of("anyone"))
    assert granted == namespace.plane.requests_in(namespace.name)
    assert rights(namespace.token_of("default-editor")) == rights(step.token)


def test_a_missing_role_is_named(step, namespace):
    step.token = namespace.token_of("anyone")
    with pytest.raises(HctrError, match=r'cannot get resource "trainingruntimes".*deploy/trainer'):
        step.attempt()
