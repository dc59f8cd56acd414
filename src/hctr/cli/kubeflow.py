"""`hctr kubeflow`: compile the graph, run it here, or submit it to a cluster."""

import importlib.util
import logging
import tempfile
from datetime import datetime
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from hctr.cli.context import open_workspace
from hctr.errors import HctrError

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
        raise HctrError("Kubeflow support is not installed. Install hctr's kubeflow extra.")


@app.command("compile")
def compile_command(
    output: Annotated[Path, typer.Option(help="A .yaml file.")] = Path("pipeline.yaml"),
) -> None:
    """Write the pipeline as a file that Kubeflow's UI can upload."""
    from pipelines.checks import cluster_problems
    from pipelines.graph import compile_pipeline

    if output.suffix not in (".yaml", ".yml"):
        raise HctrError(f"--output {output}: the name must end in .yaml.")
    output = output.resolve()
    workspace, params = open_workspace()
    for problem in cluster_problems(params):
        log.warning("This will not work on a cluster yet. %s", problem)
    compile_pipeline(params, workspace.commit(), output)
    print(output)


@app.command()
def run(
    runner: Annotated[Runner, typer.Option(help="Where each step runs.")] = Runner.subprocess,
) -> None:
    """Run the pipeline on this machine with KFP's local runner."""
    from pipelines.local import run_locally

    workspace, params = open_workspace()
    folder = run_locally(params, workspace, in_containers=runner is Runner.container)
    print(f"The steps' outputs are in {folder}")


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
) -> None:
    """Start a run on a cluster, and print its URL."""
    from pipelines.checks import cluster_problems, refuse_problems
    from pipelines.graph import compile_pipeline
    from pipelines.submission import Server

    wait = wait or wait_minutes is not None
    if schedule and wait:
        raise HctrError("A schedule never ends, so it cannot be waited for. Leave out --wait.")
    workspace, params = open_workspace()
    refuse_problems(cluster_problems(params))
    experiment = experiment or params.tracking.experiment
    name = f"{experiment} {datetime.now():%Y-%m-%d %H:%M:%S}"
    with tempfile.TemporaryDirectory() as scratch:
        package = Path(scratch, "pipeline.yaml")
        compile_pipeline(params, workspace.commit(), package)
        server = Server(host, namespace, token, timeout)
        if schedule:
            print(server.url("recurringrun", server.schedule(package, experiment, name, schedule)))
            return
        run_id = server.start(package, experiment, name)
    print(server.url("runs", run_id), flush=True)
    if wait:
        server.wait(run_id, wait_minutes)
