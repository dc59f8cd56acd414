import json
import re
import shutil
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from kubeflow_trainer_api.models import TrainerV1alpha1TrainingRuntime

from hctr.kubeflow.serving import inference_service
from hctr.settings.params import Params, PromoteSettings
from hctr.stages.promote import promote, roll_back
from hctr.tracking.tracker import Tracker
from tests.kubeflow.conftest import CLUSTER
from tests.kubeflow.manifests import assert_restricted, kustomized, validate
from tests.support import REPOSITORY, SIMULATE, edit_params, model_values, serving


@pytest.fixture(scope="module")
def overlay(tmp_path_factory):
    """The one in the docs."""
    folder = tmp_path_factory.mktemp("checkout")
    shutil.copytree(REPOSITORY / "deploy", folder / "deploy")
    blocks = re.findall(r"```yaml\n(.*?)```", (REPOSITORY / "docs/kubeflow.md").read_text(), re.S)
    (folder / "cluster").mkdir()
    (folder / "cluster/kustomization.yaml").write_text(next(x for x in blocks if "resources:" in x))
    return kustomized(folder / "cluster")


def test_the_manifests_are_valid_in_the_overlays_namespace(overlay):
    for manifest in overlay:
        assert manifest["metadata"]["namespace"] == "NAMESPACE"
        if manifest["kind"] != "TrainingRuntime":
            validate(manifest)
    assert {"RoleBinding", "NetworkPolicy", "Service"} <= {own["kind"] for own in overlay}


def test_the_servers_are_restricted_and_probed(overlay):
    servers = [
        own["spec"]["template"] for own in overlay if own["kind"] in ("Deployment", "StatefulSet")
    ]
    assert len(servers) == 2
    for template in servers:
        assert_restricted(template["spec"])
        assert template["metadata"]["labels"]["sidecar.istio.io/inject"] == "false"
        (container,) = template["spec"]["containers"]
        assert {"startupProbe", "readinessProbe", "livenessProbe"} <= set(container)
        assert set(container["resources"]["requests"]) == {"cpu", "memory"}
    mlflow = servers[0]["spec"]["containers"][0]
    assert mlflow["image"] == "REGISTRY/hctr:0.1.0"
    assert "mlflow.$(NAMESPACE).svc.cluster.local:5000" in mlflow["args"][-1]


def test_the_training_runtime_fits_trainers_model(overlay):
    (runtime,) = [own for own in overlay if own["kind"] == "TrainingRuntime"]
    assert TrainerV1alpha1TrainingRuntime.from_dict(runtime).to_dict() == runtime
    (job,) = runtime["spec"]["template"]["spec"]["replicatedJobs"]
    assert_restricted(job["template"]["spec"]["template"]["spec"])


def test_the_service_follows_the_alias(trained, stored, tracker, tmp_path, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", tracker.uri)
    cluster = CLUSTER | {"serving": {"image": "example.invalid/serving:1"}}
    params = Params(ingest={"simulate": SIMULATE}, models={"a": model_values()}, kubeflow=cluster)

    def served():
        service = inference_service(params, Tracker(params.tracking, tmp_path), "champion", False)
        (container,) = service["spec"]["predictor"]["containers"]
        assert_restricted({"containers": [container]})
        return {own["name"]: own.get("value") for own in container["env"]}["MLSERVER_MODEL_URI"]

    for version, name in enumerate(("poor", "good"), start=1):
        promote(PromoteSettings(), stored.data, {name: trained.both[name]}, tmp_path, tracker)
        assert served() == f"models:/hctr/{version}"
    roll_back(tracker)
    assert served() == "models:/hctr/1"


def test_serving_needs_an_image_and_a_champion(cluster_workspace, pipelines, tracker, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", tracker.uri)
    assert "--target serving" in pipelines("serve", status=1).err
    edit_params(cluster_workspace, kubeflow__serving__image="example.invalid/serving:1")
    assert "has no alias 'champion'" in pipelines("serve", status=1).err
    monkeypatch.setenv("MLFLOW_TRACKING_URI", "sqlite:///mlflow.db")
    assert "its own registry" in pipelines("serve", status=1).err


class Services(BaseHTTPRequestHandler):
    """The part of Kubernetes' API that holds one InferenceService in the namespace `team`."""

    def do_POST(self):
        body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        if not self.path.startswith(
            "/apis/serving.kserve.io/v1beta1/namespaces/team/inferenceservices"
        ):
            status = 403
        elif self.command == "POST":
            status = 409 if self.server.held else 201
        elif self.headers["Content-Type"] != "application/merge-patch+json":
            status = 415
        else:
            status = 200 if self.server.held else 404
        self.server.held = body if status < 300 else self.server.held
        self.send_response(status)
        self.end_headers()
        self.wfile.write(b"{}")

    do_PATCH = do_POST

    def log_message(self, *_):
        pass


def test_one_command_brings_the_service_to_the_champion(
    cluster_workspace, pipelines, tracker, monkeypatch
):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", tracker.uri)
    edit_params(cluster_workspace, kubeflow__serving__image="example.invalid/serving:1")
    tracker.client.create_registered_model("hctr")
    with serving(ThreadingHTTPServer(("127.0.0.1", 0), Services)) as server:
        server.held, cluster = None, {"server": f"http://127.0.0.1:{server.server_port}"}
        config = {"clusters": [{"name": "a", "cluster": cluster}], "current-context": "a"}
        config["contexts"] = [{"name": "a", "context": {"cluster": "a"}}]
        (file := cluster_workspace / "kubeconfig").write_text(json.dumps(config))
        monkeypatch.setenv("KUBECONFIG", str(file))
        for version in "12":
            tracker.client.create_model_version("hctr", str(cluster_workspace))
            tracker.client.set_registered_model_alias("hctr", "champion", version)
            assert f"to version {version}" in pipelines("serve", "--apply", "team").out
            assert f"models:/hctr/{version}" in json.dumps(server.held)
        assert "may change services in other" in pipelines("serve", "--apply=other", status=1).err
