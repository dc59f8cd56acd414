"""From a pipeline's function to the file that a cluster takes."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from google.protobuf import json_format
from kfp import compiler, dsl

from hctr.entry_points import registered
from hctr.errors import HctrError, SettingsError

ARGUMENT_BYTES = 128 << 10
"""Linux's limit for one argument of a program, which is how a cluster hands over each DAG."""


def traced(function: Callable[..., None], name: str, root: str | None) -> Any:
    # KFP inspects the whole call stack for every pod setting, which takes seconds under
    # `python -m`. A new thread's stack is short.
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(dsl.pipeline(name=name, pipeline_root=root), function).result()


def largest_dag(pipeline: Any) -> int:
    """In bytes of JSON."""
    spec = pipeline.pipeline_spec
    dags = [own for own in (spec.root, *spec.components.values()) if own.HasField("dag")]
    return max(len(json_format.MessageToJson(own, indent=None).encode()) for own in dags)


def write_pipeline(pipeline: Any, output: Path) -> None:
    if (size := largest_dag(pipeline)) >= ARGUMENT_BYTES:
        raise SettingsError(
            f"The pipeline's graph takes {size >> 10} KiB, and a cluster cannot start one of "
            f"{ARGUMENT_BYTES >> 10}. Use fewer models that others start from, or name the data by "
            "its folders."
        )
    output.parent.mkdir(parents=True, exist_ok=True)
    compiler.Compiler().compile(pipeline, str(output))


def build_graph(name: str, *arguments: Any) -> Any:
    """The graphs of `pipelines/` are built on hctr, and so register with it as plug-ins do."""
    if not (build := registered("graphs", object).get(name)):
        raise HctrError(f"The Kubeflow graph '{name}' is not installed. Install hctr again.")
    return build(*arguments)
