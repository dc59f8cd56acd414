"""ingest → synthesize and language-model → for each model (search → train → evaluate) → promote."""

import json
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from kfp import compiler, dsl

from components.evaluate import evaluate
from components.identify import identify
from components.ingest import ingest
from components.language_model import language_model
from components.nominate import nominate
from components.pick_settings import pick_settings
from components.promote import promote
from components.search import search
from components.share import share
from components.synthesize import synthesize
from components.train import train
from hctr.settings.params import Params
from pipelines.pods import configure_pod, environment_of

DEFAULT_IMAGE = "hctr:latest"
_NEVER_CACHED = (identify, share, nominate, promote)


def build_pipeline(
    params: Params, commit: str = "", environment: Mapping[str, str] | None = None
) -> Any:
    """Each step gets only the settings it uses, so a change reruns only the steps it concerns."""
    cluster = params.kubeflow
    storage, tracking = cluster.storage or "", params.tracking.model_dump_json()
    ingesting = params.ingest.model_dump_json()
    synthesizing = params.synthesize.model_dump_json()
    variables = environment_of(cluster) | dict(environment or {})
    run = {"run": dsl.PIPELINE_JOB_ID_PLACEHOLDER, "storage": storage}
    gpus = cluster.training_pods.gpus

    def step(function: Callable[..., Any], gpus: int | None = None, **arguments: Any) -> Any:
        """`gpus` is None for a step that runs no network."""
        image = cluster.image or DEFAULT_IMAGE
        task = dsl.component(function, base_image=image, install_kfp_package=False)(**arguments)
        task.set_caching_options(cluster.cache and function not in _NEVER_CACHED)
        configure_pod(task, cluster, variables, gpus)
        return task

    def model_steps(
        name: Any, settings: Any, searches: bool, ngrams: Any, **sets: Any
    ) -> list[Any]:
        shared = {"name": name, "settings": settings, "tracking": tracking, "storage": storage}
        searching = step(search, min(gpus, 1) if searches else None, **shared, **sets)
        training = step(train, gpus, best=searching.output, **shared, **sets)
        evaluating = step(
            evaluate,
            min(gpus, 1),
            settings=params.evaluate.model_dump_json(),
            tracking=tracking,
            storage=storage,
            data=sets["data"],
            trained=training.output,
            ngrams=ngrams,
        )
        results = {output: evaluating.outputs[output] for output in ("model", "evaluation")}
        nominating = step(nominate, name=name, **results, **run)
        return [searching, training, evaluating, nominating]

    def all_but_promotion() -> None:
        content = step(
            identify,
            sources=json.dumps(list(params.sources.values())),
            data_version=cluster.data.model_dump_json() if cluster.data else "",
            **run,
        ).outputs
        data = step(ingest, settings=ingesting, content=content["data"], storage=storage).output
        step(share, data=data, **run)
        synthetic = step(
            synthesize, settings=synthesizing, content=content["corpus"], storage=storage, data=data
        ).output
        modelling = params.language_model.model_dump_json()
        ngrams = step(
            language_model, settings=modelling, content=content["text"], storage=storage, data=data
        ).output
        sets, models = {"data": data, "synthetic": synthetic, "ngrams": ngrams}, params.models
        parents, trained = params.parents(Path()), dict[str, Any]()
        unlooped = [name for name in models if name not in parents] + list(parents)
        if 0 < cluster.parallelism < len(models):
            # Only a loop can be limited, and the turns of a loop cannot wait for each other.
            unlooped = [name for name in unlooped if name in {*parents, *parents.values()}]
        for name in unlooped:
            model, start = (
                models[name],
                {"parent": trained[parents[name]]} if name in parents else {},
            )
            tasks = model_steps(name, model.model_dump_json(), model.search.is_on, **sets, **start)
            trained[name] = tasks[1].output
            for task in tasks:
                task.set_display_name(f"{task.name.partition('-')[0]} {name}")
        if looped := {name: model for name, model in models.items() if name not in unlooped}:
            texts = json.dumps({name: model.model_dump_json() for name, model in looped.items()})
            searches = any(model.search.is_on for model in looped.values())
            # Names only: inside an exit handler, KFP compiles an item's fields into inputs that
            # nothing provides.
            with dsl.ParallelFor(list(looped), name="each", parallelism=cluster.parallelism) as key:
                own = step(pick_settings, models=texts, name=key).output
                model_steps(key, own, searches, **sets)

    def pipeline() -> None:
        """Trains, compares and promotes recognisers of handwritten text."""
        promoting = step(
            promote,
            min(gpus, 1),  # the champion reads the validation lines
            settings=params.promote.model_dump_json(),
            tracking=tracking,
            names=json.dumps(list(params.models)),
            commit=commit,
            **run,
        )
        # An exit task runs even if a model fails. `ignore_upstream_failure` would not do: on a
        # cluster it starts a task after each of its dependencies, not once after all of them.
        with dsl.ExitHandler(promoting, name="models"):
            all_but_promotion()

    # KFP inspects the whole call stack for every pod setting, which takes seconds under
    # `python -m`. A new thread's stack is short.
    trace = dsl.pipeline(name="hctr", pipeline_root=cluster.pipeline_root)
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(trace, pipeline).result()


def compile_pipeline(params: Params, commit: str, output: Path) -> None:
    output.parent.mkdir(parents=True, exist_ok=True)
    compiler.Compiler().compile(build_pipeline(params, commit), str(output))
