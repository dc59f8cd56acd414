import re
import shutil

import pytest
from kubeflow_trainer_api.models import TrainerV1alpha1TrainingRuntime

from hctr.kubeflow.serving import inference_service
from hctr.settings.params import Params, PromoteSettings
from hctr.stages.promote import promote, roll_back
from hctr.tracking.tracker import Tracker
from tests.kubeflow.conftest import CLUSTER
from tests.kubeflow.manifests import assert_restricted, kustomized, validate
from tests.support import REPOSITORY, SIMULATE, edit_params, model_values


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
