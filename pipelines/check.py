"""The short pipeline that proves a cluster before a long run."""

from collections.abc import Mapping
from typing import Any

from components.check import check
from hctr.kubeflow.compiling import traced
from hctr.kubeflow.services import code_fingerprint
from hctr.settings.params import Params
from pipelines.pods import Pods


def build_check(params: Params, environment: Mapping[str, str] | None = None) -> Any:
    gpus = params.kubeflow.training_pods.gpus
    arguments = {"params": params.model_dump_json(exclude_unset=True), "code": code_fingerprint()}

    def pipeline() -> None:
        """Tries the image, the GPUs, the bucket and MLflow from inside a training pod."""
        pods = Pods(params.kubeflow, environment or {})
        pods.step(check, "training", arguments | {"gpus": gpus}, gpus, cached=False)

    return traced(pipeline, "hctr-check", params.kubeflow.pipeline_root)
