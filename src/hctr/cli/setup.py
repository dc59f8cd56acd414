"""Commands for starting out: a new workspace, and looking at data, networks and runs."""

import os
import shlex
import sys
from pathlib import Path
from typing import Annotated

import typer

from hctr.cli import output
from hctr.cli.context import open_tracker, open_workspace
from hctr.cli.output import JsonFlag, TextColumnOption

_SOURCE = "A file, folder, archive or s3:// prefix."


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The new workspace.")],
    preset: Annotated[
        str | None,
        typer.Option(
            help="demo, quick, cpu, scratch, pages, screen, gpu, casia, iam, rimes, digits or "
            "screen-paper. Default: cpu with --train, else demo."
        ),
    ] = None,
    train: Annotated[list[str] | None, typer.Option(help=f"Training data. {_SOURCE}")] = None,
    val: Annotated[
        list[str] | None, typer.Option(help="Validation data, if not split off.")
    ] = None,
    test: Annotated[list[str] | None, typer.Option(help="Test data: PATH or NAME=PATH.")] = None,
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change a setting.")
    ] = None,
    unlabelled: Annotated[
        list[str] | None, typer.Option(help="Images of lines for a teacher to label.")
    ] = None,
) -> None:
    """Make a workspace in which `dvc repro` works."""
    from hctr.workspace.init import create_workspace

    preset = preset or ("cpu" if train else "demo")
    create_workspace(
        folder, preset, train or [], val or [], test or [], settings or [], unlabelled or []
    )
    print(f"Made a workspace from the {preset} preset. Its settings are in {folder}/params.yaml.")
    print(f"Next: cd {shlex.quote(str(folder))} && dvc repro")


def inspect(
    path: Annotated[str, typer.Argument(help=_SOURCE)],
    as_json: JsonFlag = False,
    texts: Annotated[bool, typer.Option("--texts", help="Print each transcription.")] = False,
    text_column: TextColumnOption = None,
) -> None:
    """Say what a data source holds and what is wrong with it."""
    from hctr.data.inspection import inspect_source

    summary = inspect_source(path, print if texts and not as_json else None, text_column)
    if as_json:
        output.print_json(summary)
    else:
        if not texts:
            counts = [(name, x) for name, x in summary.items() if isinstance(x, int)]
            skipped = [(f"left out: {kind}", x) for kind, x in summary["skipped"].items()]
            output.print_table((Path(path).name, "count"), counts + skipped)
        output.print_passed_over(summary["passed_over"])
        for problem in summary["problems"]:
            output.print_error(problem)
    if summary["problems"]:
        raise typer.Exit(1)


def architectures(
    classes: Annotated[int, typer.Option(min=2, help="Outputs, the blank included.")] = 7375,
    as_json: JsonFlag = False,
) -> None:
    """List the networks and their parameter counts at paper size."""
    from hctr.models.registry import all_architectures, count_parameters, network_options

    options = {name: network_options({"architecture": name}) for name in all_architectures()}
    counts = {name: count_parameters(own, classes) for name, own in options.items()}
    if as_json:
        output.print_json(counts)
        return
    rows = [(n, counts[n], own.height, ", ".join(own.mix_points)) for n, own in options.items()]
    output.print_table(("architecture", "parameters", "height", "mixing points"), rows)


def ui(port: Annotated[int, typer.Option(min=1, max=65535, help="On localhost.")] = 5000) -> None:
    """Open MLflow's UI on the workspace's runs, with its telemetry off."""
    from hctr.tracking.model_runs import save_view

    tracker = open_tracker(*open_workspace())
    with tracker.explained():
        view = save_view(tracker)
    if tracker.uri.startswith("http"):
        print(f"The runs are on the server at {tracker.label.rstrip('/')}{view}")
        return
    print(f"Open http://127.0.0.1:{port}{view}", flush=True)
    arguments = ["--backend-store-uri", tracker.uri, "--port", str(port), "--workers", "1"]
    # MLflow's job runner serves features that hctr does not use, and starts many processes.
    environment = {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false", **os.environ}
    os.execve(sys.executable, [sys.executable, "-m", "mlflow", "server", *arguments], environment)
