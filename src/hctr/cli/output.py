"""Printing results to standard output."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Annotated, Any

import typer
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from hctr.progress import console

JsonFlag = Annotated[bool, typer.Option("--json", help="Print JSON.")]
TextColumnOption = Annotated[
    str | None, typer.Option(help="The column of a table that holds the texts.")
]
_NAMED_FILES = 5
OUTSIDE_NOTE = "has outside weights, which may have seen public test sets."
SIMULATED_NOTE = "The data is simulated from fonts: these figures say nothing of real handwriting."


def print_error(error: object) -> None:
    console.print(f"Error: {error}", style="red")


def print_passed_over(passed_over: Mapping[str, Mapping[str, Any]]) -> None:
    """On standard error, so that it also shows beside texts and JSON."""
    for reason, own in passed_over.items():
        more = " and more, which the JSON lists" if own["count"] > _NAMED_FILES else ""
        named = ", ".join(own["files"][:_NAMED_FILES])
        console.print(f"Passed over: {own['count']:,} × {reason}: {named}{more}")


def print_json(content: Any) -> None:
    print(json.dumps(content, ensure_ascii=False, indent=2))


def print_pieces(pieces: Iterable[str]) -> None:
    for piece in pieces:
        print(piece, end="", flush=True)


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for index, title in enumerate(header):
        table.add_column(Text(title), justify="right" if index else "left", overflow="fold")
    for row in rows:
        table.add_row(*(Text(f"{x:,}" if isinstance(x, int) else str(x)) for x in row))
    screen = Console()
    (screen if screen.is_terminal else Console(width=200)).print(table)


def print_figures(title: str, figures_by_row: Mapping[str, Mapping[str, Any]]) -> None:
    """A row's variants, such as that without the language model, follow it."""
    flat = dict(_with_variants(figures_by_row))
    detects = any("detection_f" in figures for figures in flat.values())
    rows = [
        (
            name,
            figures["lines"],
            f"{figures['cer']:.2%}",
            f"{figures['cer_low']:.2%}–{figures['cer_high']:.2%}",
            *(f"{figures[key]:.2%}" for key in ("ar", "cr", "wer", "line_accuracy")),
            *([f"{figures['detection_f']:.2%}"] if "detection_f" in figures else []),
        )
        for name, figures in flat.items()
    ]
    header = (title, "lines", "CER", "95% interval", "AR", "CR", "WER", "exact")
    print_table((*header, "detection F") if detects else header, rows)


def _with_variants(rows: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, figures in rows.items():
        if isinstance(figures, Mapping):
            yield prefix + name, figures
            yield from _with_variants(figures, f"{prefix}{name}/")
