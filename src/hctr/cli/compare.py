"""`hctr compare`."""

import logging
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hctr.cli.output import JsonFlag, TextColumnOption, print_json, print_table
from hctr.cli.read import DeviceOption

if TYPE_CHECKING:
    from hctr.evaluation.side_by_side import ComparedModel

log = logging.getLogger(__name__)


def compare(
    models: Annotated[
        list[str], typer.Argument(help="Bundles, models:/… references, version numbers or @ALIAS.")
    ],
    data: Annotated[list[str], typer.Option(help="A source of labelled data.")],
    page: Annotated[bool, typer.Option("--page", help="Find the lines of --data's pages.")] = False,
    report: Annotated[
        Path, typer.Option(help="The page of the lines that got better and worse.")
    ] = Path("changes.html"),
    text_column: TextColumnOption = None,
    device: DeviceOption = "auto",
    as_json: JsonFlag = False,
) -> None:
    """Score models on the same data, each against the first."""
    from hctr.production.comparing import compare

    rows = compare(models, data, page=page, report=report, device=device, text_column=text_column)
    print_comparison(rows, as_json)
    log.info("The lines that got better and worse: %s", report)


def print_comparison(models: "Sequence[ComparedModel]", as_json: bool) -> None:
    from hctr.evaluation.comparison import FEWEST_ROWS

    if as_json:
        print_json({"models": list(map(asdict, models))})
        return
    rows: list[tuple[object, ...]] = [(x.model, x.lines, f"{x.cer:.2%}") for x in models]
    for number, own in enumerate(models[1:], start=1):
        low, high = 100 * own.difference_low, 100 * own.difference_high
        verdict = "worse" if low > 0 else "better" if high < 0 else "no clear difference"
        # One page has an interval without width, however many lines it has.
        if low * high > 0 and (own.better + own.worse < FEWEST_ROWS or low == high):
            verdict = "too little data to tell"
        interval = f"{low:+.2f} to {high:+.2f}"
        rows[number] += (f"{100 * own.difference:+.2f}", interval, own.better, own.worse, verdict)
    header = "model", "lines", "CER", "difference", "95% interval", "lines better", "worse", ""
    print_table(header, rows)
