"""The `hctr` command."""

from typing import Annotated, Any

import typer

from hctr import __version__
from hctr.cli import (
    compare,
    drift,
    evaluate,
    form,
    kubeflow,
    plan,
    promote,
    read,
    setup,
    stages,
    table,
    versions,
)
from hctr.machine import spare_collections
from hctr.progress import as_program

app = typer.Typer(
    help="Train, compare and ship recognisers of handwritten Chinese text.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
_COMMANDS: dict[str, list[Any]] = {
    "Set up": [setup.init, setup.inspect, plan.plan, setup.architectures, setup.ui],
    "Stages (dvc repro runs them)": [
        stages.ingest,
        stages.synthesize,
        stages.language_model,
        stages.search,
        stages.train,
        evaluate.evaluate,
        promote.promote,
    ],
    "Repeat a paper": [table.table],
    "Use a model": [read.read, form.form, evaluate.score],
    "In production": [versions.versions, compare.compare, drift.drift],
}
for panel, commands in _COMMANDS.items():
    for command in commands:
        app.command(rich_help_panel=panel)(command)
app.command(hidden=True)(stages.mark_start)
app.command(hidden=True)(stages.link_sources)
app.add_typer(kubeflow.app, name="kubeflow", rich_help_panel="On a cluster")


def _print_version(asked: bool) -> None:
    if asked:
        print(__version__)
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    spare_collections()
    with as_program():
        app(prog_name="hctr")
