"""The `hctr` command."""

import sys
from collections.abc import Callable
from typing import Annotated

import typer

from hctr import __version__
from hctr.cli import reading, setup, stages
from hctr.errors import HctrError
from hctr.progress import console, show_messages

app = typer.Typer(
    help="Train, compare and ship recognisers of handwritten Chinese text.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
_COMMANDS: dict[str, list[Callable[..., None]]] = {
    "Set up": [setup.init, setup.inspect, setup.architectures, setup.ui],
    "Stages (dvc repro runs them)": [
        stages.ingest,
        stages.synthesize,
        stages.search,
        stages.train,
        stages.evaluate,
        stages.promote,
    ],
    "Use a model": [reading.read, reading.score],
}
for panel, commands in _COMMANDS.items():
    for command in commands:
        app.command(rich_help_panel=panel)(command)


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


def run_program(program: Callable[[], object]) -> None:
    """Runs a program so that a user's mistake gets one message instead of a traceback."""
    show_messages()
    try:
        program()
    except (HctrError, OSError) as error:
        console.print(f"Error: {error}", style="red")
        sys.exit(1)


def main() -> None:
    run_program(lambda: app(prog_name="hctr"))
