"""plan-reading → read-shard, for each shard → sum-up-reading."""

from collections.abc import Mapping
from typing import Any

from kfp import dsl

from components.plan_reading import plan_reading
from components.read_shard import read_shard
from components.sum_up_reading import sum_up_reading
from hctr.kubeflow.compiling import traced
from hctr.kubeflow.read_request import ReadRequest
from hctr.kubeflow.read_steps import shards_of
from hctr.settings.params import Params
from pipelines.pods import Pods, Size


def build_reading(
    params: Params, request: ReadRequest, environment: Mapping[str, str] | None = None
) -> Any:
    cluster = params.kubeflow
    step = Pods(cluster, environment or {}).step
    run = {"run": dsl.PIPELINE_JOB_ID_PLACEHOLDER, "storage": cluster.storage or ""}
    fixed = {"request": request.as_json(), "tracking": params.tracking.model_dump_json()}
    size: Size = "training" if request.options.get("device") == "cuda" else "other"
    gpus = min(1, cluster.training_pods.gpus) if size == "training" else 0

    def pipeline(
        images: list = request.images, output: str = request.output, model: str = request.model
    ) -> None:
        """Reads what is new, changed or failed in an archive.

        Args:
            images: The s3:// URLs of documents, or of folders of them.
            output: The s3:// URL of the folder for the results.
            model: models:/NAME@ALIAS, models:/NAME/VERSION or pretrained. Empty for the champion.
        """
        # The cache cannot see what lies behind a URL or an alias, and the output folder can.
        inputs = {"images": images, "output": output, "model": model}
        plan = step(plan_reading, "other", inputs | fixed | run, cached=False)
        shards, limit = shards_of(request), cluster.parallelism
        with dsl.ParallelFor(shards, name="shards", parallelism=limit) as shard:
            reading = step(read_shard, size, run | {"shard": shard}, gpus, cached=False).after(plan)
        step(sum_up_reading, size, run, gpus, cached=False).after(reading)

    return traced(pipeline, "hctr-read", cluster.pipeline_root)
