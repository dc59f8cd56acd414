"""A KServe InferenceService for one version of a registered model."""

import re
from typing import Any

from hctr.errors import HctrError
from hctr.kubeflow.cluster_checks import refuse_problems, serving_problems
from hctr.settings.params import Params
from hctr.tracking.registry import Registry
from hctr.tracking.tracker import URI_VARIABLE, Tracker

_PORT = 8080


def inference_service(params: Params, tracker: Tracker, alias: str, pages: bool) -> dict[str, Any]:
    """It names the alias's version, so that applying it again after a promotion rolls the pods."""
    refuse_problems(serving_problems(params))
    if tracker.is_local:
        raise HctrError(
            f"The cluster serves from its own registry. Set {URI_VARIABLE} to that server, as this "
            "machine reaches it."
        )
    cluster, model = params.kubeflow, params.tracking.registered_name(pages)
    with tracker.explained():
        version = Registry(tracker, model).aliased(alias)
    if version is None:
        raise HctrError(f"'{model}' at {tracker.label} has no alias '{alias}'. Promote a model.")
    name = re.sub(r"^(?=\d)", "hctr-", model.lower().replace("_", "-"))[:40].rstrip("-")
    variables = {
        "PROTOCOL": "v2",  # by which KServe knows a container's protocol
        "MLSERVER_MODEL_IMPLEMENTATION": "mlserver_mlflow.MLflowRuntime",
        "MLSERVER_MODEL_NAME": name,
        "MLSERVER_MODEL_VERSION": version.number,
        "MLSERVER_MODEL_URI": f"models:/{model}/{version.number}",
        "MLSERVER_HTTP_PORT": str(_PORT),
        URI_VARIABLE: cluster.tracking_uri,
        "AWS_ENDPOINT_URL": cluster.s3_endpoint,
    }
    environment: list[Any] = [{"name": key, "value": x} for key, x in variables.items() if x]
    environment += [
        {"name": key, "valueFrom": {"secretKeyRef": {"name": secret, "key": key}}}
        for secret, keys in cluster.secrets.items()
        for key in keys
        if key.startswith(("MLFLOW_", "AWS_"))
    ]
    resources = {"cpu": cluster.serving.cpu, "memory": cluster.serving.memory}
    container = {
        "name": "kserve-container",
        "image": cluster.serving.image,
        "env": environment,
        "ports": [{"containerPort": _PORT, "protocol": "TCP"}],
        "resources": {"requests": resources, "limits": dict(resources)},
        "readinessProbe": {
            "httpGet": {"path": f"/v2/models/{name}/ready", "port": _PORT},
            "timeoutSeconds": 10,
        },
        "securityContext": {
            "runAsNonRoot": True,
            "allowPrivilegeEscalation": False,
            "capabilities": {"drop": ["ALL"]},
            "seccompProfile": {"type": "RuntimeDefault"},
        },
    }
    predictor = {"minReplicas": cluster.serving.replicas, "containers": [container]}
    if cluster.image_pull_secrets:
        predictor["imagePullSecrets"] = [{"name": own} for own in cluster.image_pull_secrets]
    return {
        "apiVersion": "serving.kserve.io/v1beta1",
        "kind": "InferenceService",
        "metadata": {"name": name, "labels": {"hctr/version": version.number}},
        "spec": {"predictor": predictor},
    }
