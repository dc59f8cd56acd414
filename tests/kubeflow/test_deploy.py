"""What hctr asks of a cluster, before a real API server at the restricted pod security level."""

import re
import shutil

import pytest
from ruamel.yaml import YAML

from hctr.errors import HctrError
from hctr.kubeflow.compiling import write_pipeline
from hctr.kubeflow.read_request import ReadRequest
from hctr.kubeflow.rollout import apply_service
from hctr.settings.params import PromoteSettings
from hctr.stages.promote import promote, roll_back
from hctr.workspace.load_params import load_params
from pipelines.reading import build_reading
from tests.kubeflow.control_plane import Refused
from tests.kubeflow.operators import step_pod
from tests.support import REPOSITORY, edit_params, wait_for

pytestmark = pytest.mark.xdist_group("kubernetes")


def test_the_overlay_in_the_docs_starts_both_servers(namespace, tmp_path):
    shutil.copytree(REPOSITORY / "deploy", tmp_path / "deploy")
    blocks = re.findall(r"```yaml\n(.*?)```", (REPOSITORY / "docs/kubeflow.md").read_text(), re.S)
    overlay = next(x for x in blocks if "resources:" in x).replace("NAMESPACE", namespace.name)
    (tmp_path / "cluster").mkdir()
    (tmp_path / "cluster/kustomization.yaml").write_text(overlay)
    applied = namespace.plane.kubectl("apply", "-k", tmp_path / "cluster")
    assert "networkpolicy" in applied
    wait_for(lambda: len(namespace.list("pods")) == 2, seconds=60)
    assert len(namespace.list("trainingruntimes")) == 1

    containers = {}
    for pod in namespace.list("pods"):
        assert pod["metadata"]["labels"]["sidecar.istio.io/inject"] == "false"
        (container,) = pod["spec"]["containers"]
        assert {"startupProbe", "readinessProbe", "livenessProbe"} <= set(container)
        assert set(container["resources"]["requests"]) == {"cpu", "memory"}
        containers[container["name"]] = container
    assert containers["mlflow"]["image"] == "REGISTRY/hctr:0.1.0"
    assert "mlflow.$(NAMESPACE).svc.cluster.local:5000" in containers["mlflow"]["args"][-1]
    for service in namespace.list("services"):
        selector = ",".join(map("=".join, service["spec"]["selector"].items()))
        assert len(namespace.list("pods", labelSelector=selector)) == 1


def pods_of(file):
    spec, platform = YAML(typ="safe").load_all(file)
    extras = platform["platforms"]["kubernetes"]["deploymentSpec"]["executors"]
    steps = spec["deploymentSpec"]["executors"]
    return {name: step_pod(own["container"], extras[name]) for name, own in steps.items()}


@pytest.mark.parametrize(
    ("flags", "changes", "step"),
    [
        ([], {}, "train"),
        ([], {"training_pods__nodes": 2, "shared_volume": "sets", "storage_class": "a"}, "train"),
        (["--check"], {}, "check"),
    ],
)
def test_every_steps_pod_is_admitted(namespace, cluster_workspace, pipelines, flags, changes, step):
    edit_params(cluster_workspace, **{f"kubeflow__{name}": x for name, x in changes.items()})
    pipelines("compile", *flags)
    pods = pods_of(cluster_workspace / "pipeline.yaml")
    for pod in pods.values():
        namespace.create_pod(pod, dryRun="All")
    (main,) = pods[f"exec-{step}"]["containers"]
    assert ("HCTR_POD_UID" in [own["name"] for own in main["env"]]) == bool(changes)
    del main["securityContext"]["runAsNonRoot"]
    with pytest.raises(Refused, match="violates PodSecurity"):
        namespace.create_pod(pods[f"exec-{step}"])


@pytest.mark.parametrize("device", ["auto", "cuda"])
def test_the_pods_that_read_an_archive_are_admitted(namespace, cluster_workspace, device):
    request = ReadRequest(["s3://b/scans"], "s3://b/out", options={"device": device}, shards=2)
    graph = build_reading(load_params(cluster_workspace / "params.yaml"), request)
    write_pipeline(graph, file := cluster_workspace / "pipeline.yaml")
    pods = {name: namespace.create_pod(own, dryRun="All") for name, own in pods_of(file).items()}
    (shard,) = pods["exec-read-shard"]["spec"]["containers"]
    assert ("amd.com/gpu" in shard["resources"]["limits"]) == (device == "cuda")


@pytest.fixture
def serve(cluster_workspace, pipelines, tracker, plane, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", tracker.uri)
    monkeypatch.setenv("KUBECONFIG", str(plane.admin))
    edit_params(cluster_workspace, kubeflow__serving__image="example.invalid/serving:1")
    return lambda *arguments, **how: pipelines("serve", *arguments, **how)


@pytest.mark.usefixtures("equal_speeds")
def test_the_service_follows_the_alias(serve, namespace, trained, stored, tracker, tmp_path):
    def served():
        """The model, and the number of changes that would have rolled the pods."""
        printed = serve("--apply", namespace.name).out
        (service,) = namespace.list("inferenceservices")
        assert f"to version {service['metadata']['labels']['hctr/version']}" in printed
        pod = {key: service["spec"]["predictor"][key] for key in ("containers", "imagePullSecrets")}
        (container,) = namespace.create_pod(pod, dryRun="All")["spec"]["containers"]
        variables = {own["name"]: own.get("value") for own in container["env"]}
        return variables["MLSERVER_MODEL_URI"], service["metadata"]["generation"]

    promote(PromoteSettings(), stored.data, {"poor": trained.poor}, tmp_path, tracker)
    assert served() == served() == ("models:/hctr/1", 1)
    scaled = {"spec": {"predictor": {"maxReplicas": 5}}}
    namespace.request("PATCH", "inferenceservices/hctr", scaled)
    promote(PromoteSettings(), stored.data, {"good": trained.good}, tmp_path, tracker)
    assert served() == ("models:/hctr/2", 3)
    roll_back(tracker)
    assert served() == ("models:/hctr/1", 4)
    assert namespace.list("inferenceservices")[0]["spec"]["predictor"]["maxReplicas"] == 5


def test_a_service_that_is_refused_is_explained(serve, namespace, tracker, monkeypatch):
    tracker.client.create_registered_model("hctr")
    tracker.client.create_model_version("hctr", str(tracker.workspace))
    tracker.client.set_registered_model_alias("hctr", "champion", "1")
    service = YAML(typ="safe").load(serve().out)
    for field, value in {"minReplica": 1, "minReplicas": "one"}.items():
        wrong = {"spec": {"predictor": service["spec"]["predictor"] | {field: value}}}
        with pytest.raises(HctrError, match=rf"spec\.predictor\.{field}"):
            apply_service(service | wrong, namespace.name)
    assert "not found" in serve("--apply", "nowhere", status=1).err
    monkeypatch.setenv("KUBECONFIG", str(namespace.plane.kubeconfig(namespace.token_of("anyone"))))
    assert "(403" in serve("--apply", namespace.name, status=1).err


def test_serving_needs_an_image_and_a_champion(cluster_workspace, pipelines, tracker, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", tracker.uri)
    assert "--target serving" in pipelines("serve", status=1).err
    edit_params(cluster_workspace, kubeflow__serving__image="example.invalid/serving:1")
    assert "has no alias 'champion'" in pipelines("serve", status=1).err
    monkeypatch.setenv("MLFLOW_TRACKING_URI", "sqlite:///mlflow.db")
    assert "its own registry" in pipelines("serve", status=1).err
