"""ingest → synthesize → for each model (search → train → evaluate) → promote."""

import json
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from kfp import compiler, dsl

from components.evaluate import evaluate
from components.identify import identify
from components.ingest import ingest
from components.nominate import nominate
from components.promote import promote
from components.search import search
from components.synthesize import synthesize
from components.train import train
from hctr.settings.params import Params
from pipelines.pods import configure_pod, environment_of

DEFAULT_IMAGE = "hctr:latest"


def build_pipeline(
    params: Params, commit: str = "", environment: Mapping[str, str] | None = None
) -> Any:
    """Each step gets only the settings it uses, so a change reruns only the steps it concerns."""
    cluster = params.kubeflow
    storage, tracking = cluster.storage or "", params.tracking.model_dump_json()
    ingesting = params.ingest.model_dump_json()
    synthesizing = params.synthesize.model_dump_json()
    models = [{"model_name": n, "settings": m.model_dump_json()} for n, m in params.models.items()]
    variables = environment_of(cluster) | dict(environment or {})
    any_search = any(model.search.is_on for model in params.models.values())

    def step(function: Callable[..., Any], gpus: int | None = None, **arguments: Any) -> Any:
        """`gpus` is None for a step that runs no network."""
        image = cluster.image or DEFAULT_IMAGE
        task = dsl.component(function, base_image=image, install_kfp_package=False)(**arguments)
        task.set_caching_options(cluster.cache and function not in (identify, nominate, promote))
        configure_pod(task, cluster, variables, gpus)
        return task

    @dsl.pipeline(name="hctr", pipeline_root=cluster.pipeline_root)
    def pipeline() -> None:
        """Trains, compares and promotes recognisers of handwritten text."""
        gpus = cluster.training_pods.gpus
        identity = step(
            identify,
            ingest_settings=ingesting,
            synthesize_settings=synthesizing,
            data_version=cluster.data.model_dump_json() if cluster.data else "",
            storage=storage,
        ).outputs
        data = step(ingest, settings=ingesting, content=identity["data"], storage=storage).output
        synthetic = step(
            synthesize,
            settings=synthesizing,
            content=identity["corpus"],
            storage=storage,
            data=data,
        ).output

        with dsl.ParallelFor(models, name="models", parallelism=cluster.parallelism) as model:
            shared = {
                "tracking": tracking,
                "storage": storage,
                "data": data,
                "synthetic": synthetic,
            }
            shared |= {"name": model.model_name, "settings": model.settings}
            best = step(search, min(gpus, 1) if any_search else None, **shared).output
            bundle = step(train, gpus, best=best, **shared).output
            evaluation = step(
                evaluate,
                min(gpus, 1),
                settings=params.evaluate.model_dump_json(),
                tracking=tracking,
                data=data,
                model=bundle,
            ).outputs["evaluation"]
            nomination = step(
                nominate,
                name=shared["name"],
                run=identity["run"],
                storage=storage,
                model=bundle,
                evaluation=evaluation,
            )

        step(
            promote,
            min(gpus, 1),  # the champion reads the validation lines
            settings=params.promote.model_dump_json(),
            tracking=tracking,
            storage=storage,
            names=json.dumps(list(params.models)),
            commit=commit,
            run=identity["run"],
            data=data,
        ).after(nomination).ignore_upstream_failure()

    return pipeline


def compile_pipeline(params: Params, commit: str, output: Path) -> None:
    output.parent.mkdir(parents=True, exist_ok=True)
    compiler.Compiler().compile(build_pipeline(params, commit), str(output))
