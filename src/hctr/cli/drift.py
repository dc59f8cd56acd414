"""`hctr drift`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from hctr.cli.output import JsonFlag, print_json, print_table
from hctr.cli.read import DeviceOption, ModelOption

_DRIFTED = 3


def drift(
    images: Annotated[list[Path], typer.Argument(help="Unlabelled images, or folders of them.")],
    model: ModelOption = None,
    page: Annotated[bool, typer.Option("--page", help="Whole pages, also TIFF and PDF.")] = False,
    reference: Annotated[
        str | None, typer.Option(metavar="PATH", help="Labelled data, in place of validation.")
    ] = None,
    max_error: Annotated[float, typer.Option(metavar="R", help="For the share accepted.")] = 0.05,
    sample: Annotated[int, typer.Option(help="Read at most so many files.")] = 2000,
    export: Annotated[
        Path | None, typer.Option(help="A folder for the least sure, as Label Studio tasks.")
    ] = None,
    count: Annotated[int, typer.Option(help="How many files to export.")] = 100,
    device: DeviceOption = "auto",
    as_json: JsonFlag = False,
) -> None:
    """Hold new images against the model's validation. The exit status is 3 on drift."""
    from hctr.production.watching import check_drift

    found = check_drift(
        images, model, page=page, reference=reference, max_error=max_error,
        sample=sample, export=export, count=count, device=device,
    )  # fmt: skip
    if as_json:
        print_json(asdict(found))
    else:
        rows = (
            (name, f"{own.validation:.3g}", f"{own.new:.3g}", "drifted" * own.drifted)
            for name, own in found.signals.items()
        )
        print_table(("signal", "validation", "new", ""), rows)
        print(f"\n{'Drift' if found.drifted else 'No drift'} in {found.lines:,} lines.")
        print(f"Estimated CER: {found.estimated_cer:.2%}. Validation: {found.validation_cer:.2%}.")
        if found.drifted:
            print("On unlike writing the estimate is rough. To know, label some: add --export DIR.")
    if found.drifted:
        raise typer.Exit(_DRIFTED)
