"""`hctr kubeflow`: compile the graph, run it here or on a cluster, and serve its champion."""

import importlib.util
import logging
import os
import tempfile
from datetime import datetime
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hctr.cli.context import open_tracker, open_workspace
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


class Runner(StrEnum):
    subprocess = "subprocess"
    container = "container"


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


def _compile(params: "Params", commit: str, is_check: bool, output: Path) -> None:
    from hctr.kubeflow.compiling import build_graph, write_pipeline

    graph = build_graph("check", params) if is_check else build_graph("train", params, commit)
    write_pipeline(graph, output)


@app.command("compile")
def compile_command(
    output: Annotated[Path, typer.Option(help="A .yaml file.")] = Path("pipeline.yaml"),
    check: Check = False,
) -> None:
    """Write the pipeline as a file that Kubeflow's UI can upload."""
    from hctr.kubeflow.cluster_checks import cluster_problems

    if output.suffix not in (".yaml", ".yml"):
        raise HctrError(f"--output {output}: the name must end in .yaml.")
    output = output.resolve()
    workspace, params = open_workspace()
    for problem in cluster_problems(params):
        log.warning("This will not work on a cluster yet. %s", problem)
    _compile(params, workspace.commit(), check, output)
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
    host: Annotated[str, typer.Option(envvar="KF_PIPELINES_ENDPOINT", help="The pipelines API.")],
    namespace: Annotated[str | None, typer.Option(help="Your profile, if multi-user.")] = None,
    token: Annotated[str | None, typer.Option(envvar="KF_PIPELINES_TOKEN", help="Bearer.")] = None,
    experiment: Annotated[str | None, typer.Option(help="Default: tracking.experiment.")] = None,
    wait: Annotated[bool, typer.Option("--wait", help="Wait, and fail if the run does.")] = False,
    wait_minutes: Annotated[float | None, typer.Option(min=0, help="Wait at most so long.")] = None,
    schedule: Annotated[str | None, typer.Option(metavar="CRON", help="Recur instead.")] = None,
    timeout: Annotated[float, typer.Option(min=0, help="Seconds for each request.")] = 60,
    assignments: Assignments = None,
    upload: Annotated[
        str | None, typer.Option(metavar="NAME", help="Also keep it as a version of this pipeline.")
    ] = None,
    check: Check = False,
) -> None:
    """Start a run on a cluster, and print its URL."""
    from hctr.kubeflow.cluster_checks import cluster_problems, refuse_problems
    from hctr.kubeflow.submission import Server, cron_with_seconds

    wait = wait or wait_minutes is not None
    if schedule and wait:
        raise HctrError("A schedule never ends, so it cannot be waited for. Leave out --wait.")
    cron = cron_with_seconds(schedule) if schedule else None
    commit, compiled, params, inputs = _open_for_run(assignments)
    refuse_problems(cluster_problems(params))
    experiment, now = experiment or params.tracking.experiment, datetime.now()
    name = f"{experiment}{' check' * check} {now:%Y-%m-%d %H:%M:%S}"
    with tempfile.TemporaryDirectory() as scratch:
        package = Path(scratch, "pipeline.yaml")
        _compile(params if check else compiled, commit, check, package)
        server = Server(host, namespace, token, timeout)
        # The server takes the root from the run, whatever the pipeline says.
        job = {"params": {} if check else inputs, "pipeline_root": params.kubeflow.pipeline_root}
        if upload:
            job |= server.upload(package, upload, f"{upload}-{now:%Y%m%d-%H%M%S}")
        else:
            job["pipeline_package_path"] = str(package)
        if cron:
            print(server.url("recurringrun", server.schedule(experiment, name, cron, **job)))
            return
        run_id = server.start(experiment, name, **job)
    print(server.url("runs", run_id), flush=True)
    if wait:
        server.wait(run_id, wait_minutes)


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
