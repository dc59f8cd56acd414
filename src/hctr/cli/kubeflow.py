"""`hctr kubeflow`: compile the graph, run it here or on a cluster, and serve its champion."""

import importlib.util
import logging
import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hctr.cli.context import open_tracker, open_workspace
from hctr.cli.kubeflow_read import read
from hctr.cli.submitting import (
    HOST,
    Experiment,
    Namespace,
    Runner,
    Schedule,
    Submission,
    Timeout,
    Token,
    Upload,
    Wait,
    WaitMinutes,
)
from hctr.errors import HctrError
from hctr.workspace.paths import Workspace

if TYPE_CHECKING:
    from hctr.settings.params import Params

Check = Annotated[
    bool, typer.Option("--check", help="A short pipeline that tries the image, GPU and services.")
]
Assignments = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="An input of the run, or any setting."),
]
app = typer.Typer(
    help="hctr's stages as a Kubeflow pipeline, set by params.yaml.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
log = logging.getLogger(__name__)


@app.callback()
def _needs_kfp() -> None:
    if importlib.util.find_spec("kfp") is None:
        raise HctrError("Kubeflow support is not installed. Install hctr with its kubeflow extra.")


def _open_for_run(assignments: list[str] | None) -> "tuple[str, Params, Params, dict[str, Any]]":
    """The commit, the settings to compile, those of the run, and the inputs that lead to them."""
    from hctr.kubeflow.run_inputs import RunInputs, apply_inputs
    from hctr.settings.base import assign
    from hctr.workspace.load_params import check_params, parse_assignment

    workspace, params = open_workspace()
    # The pods are fixed in compiling, so their settings cannot be inputs.
    of_pods = [own for own in assignments or [] if own.strip().startswith("kubeflow.")]
    if of_pods:
        values = params.model_dump(mode="json", exclude_unset=True)
        for assignment in of_pods:
            assign(values, *parse_assignment(assignment, "--set"))
        params = check_params(values, Path("--set"))
    defaults = RunInputs.of(params)
    inputs = defaults.with_assignments([own for own in assignments or [] if own not in of_pods])
    return workspace.commit(), params, apply_inputs(params, inputs), inputs.changed_from(defaults)


def _graph(params: "Params", commit: str, is_check: bool) -> Any:
    from hctr.kubeflow.compiling import build_graph

    return build_graph("check", params) if is_check else build_graph("train", params, commit)


@app.command("compile")
def compile_command(
    output: Annotated[Path, typer.Option(help="A .yaml file.")] = Path("pipeline.yaml"),
    check: Check = False,
) -> None:
    """Write the pipeline as a file that Kubeflow's UI can upload."""
    from hctr.kubeflow.cluster_checks import cluster_problems
    from hctr.kubeflow.compiling import write_pipeline

    if output.suffix not in (".yaml", ".yml"):
        raise HctrError(f"--output {output}: the name must end in .yaml.")
    output = output.resolve()
    workspace, params = open_workspace()
    for problem in cluster_problems(params):
        log.warning("This will not work on a cluster yet. %s", problem)
    write_pipeline(_graph(params, workspace.commit(), check), output)
    print(output)


@app.command()
def run(
    runner: Annotated[Runner, typer.Option(help="Where each step runs.")] = Runner.subprocess,
    assignments: Assignments = None,
    check: Check = False,
) -> None:
    """Run the pipeline on this machine with KFP's local runner."""
    from hctr.kubeflow.cluster_checks import cluster_problems, refuse_problems
    from hctr.kubeflow.local_runner import LocalPipeline

    _, compiled, params, inputs = _open_for_run(assignments)
    in_containers = runner is Runner.container
    if in_containers:
        refuse_problems(cluster_problems(params, on_this_machine=True))
    pipeline = LocalPipeline(params if check else compiled, Workspace(Path()), in_containers, check)
    pipeline.run(**{} if check else inputs)
    print(f"The steps' outputs are in {pipeline.root}")


@app.command()
def submit(
    host: Annotated[str, HOST],
    namespace: Namespace = None,
    token: Token = None,
    experiment: Experiment = None,
    wait: Wait = False,
    wait_minutes: WaitMinutes = None,
    schedule: Schedule = None,
    timeout: Timeout = 60,
    assignments: Assignments = None,
    upload: Upload = None,
    check: Check = False,
) -> None:
    """Start a run on a cluster, and print its URL."""
    from hctr.kubeflow.cluster_checks import cluster_problems, refuse_problems

    waiting = wait, wait_minutes
    submission = Submission(host, namespace, token, experiment, *waiting, schedule, timeout, upload)
    commit, compiled, params, inputs = _open_for_run(assignments)
    refuse_problems(cluster_problems(params))
    graph = _graph(params if check else compiled, commit, check)
    submission.send(graph, params, " check" * check, {} if check else inputs)


app.command()(read)


@app.command()
def serve(
    alias: Annotated[str, typer.Option(help="In the registry.")] = "champion",
    page: Annotated[bool, typer.Option("--page", help="The model of pages.")] = False,
    apply: Annotated[
        str | None, typer.Option(metavar="NAMESPACE", help="Apply it there, as kubectl would.")
    ] = None,
) -> None:
    """Print a KServe InferenceService for the champion, or bring the cluster to it."""
    from hctr.kubeflow.serving import inference_service
    from hctr.storage.yaml_files import dump_yaml

    workspace, params = open_workspace()
    if params.kubeflow.tracking_uri:
        os.environ.setdefault("MLFLOW_TRACKING_URI", params.kubeflow.tracking_uri)
    service = inference_service(params, open_tracker(workspace, params), alias, page)
    if apply is None:
        print(dump_yaml(service).decode(), end="")
        return
    from hctr.kubeflow.rollout import apply_service

    apply_service(service, apply)
    name, version = service["metadata"]["name"], service["metadata"]["labels"]["hctr/version"]
    print(f"KServe rolls {name} in {apply} to version {version}.")
