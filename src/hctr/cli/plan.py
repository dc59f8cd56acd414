"""`hctr plan`."""

import logging
from typing import Annotated

import typer

from hctr.cli.context import Names, chosen_models, open_workspace
from hctr.cli.output import JsonFlag, print_json, print_table

log = logging.getLogger(__name__)


def plan(
    names: Names = None,
    seconds: Annotated[float, typer.Option(min=0.1, help="Of steps to time for each model.")] = 10,
    as_json: JsonFlag = False,
) -> None:
    """Estimate each model's hours and memory on this device, and the disk, from a few steps."""
    from hctr.workspace.plan import plan

    workspace, params = open_workspace()
    costs = plan(workspace, params, chosen_models(names, params), seconds)
    for name, own in costs["models"].items():
        if not own["fits"]:
            log.warning(
                "%s does not fit in memory. Lower its batch to %d, and raise train.accumulate.",
                *(name, own["largest_batch"]),
            )
    if costs["disk_gb"] > costs["free_disk_gb"] and costs["data"] == "stated":
        log.warning("The disk has only %.0f GB free.", costs["free_disk_gb"])
    if as_json:
        print_json(costs)
        return
    figures = ("epoch_minutes", "hours", "search_hours", "peak_memory_gb")
    rows = [
        (name, own["device"], *(f"{own[key]:,.2f}" for key in figures), own["largest_batch"])
        for name, own in costs["models"].items()
    ]
    titles = ("minutes an epoch", "hours", "search hours", "memory, GB", "largest batch")
    print_table(("model", "device", *titles), rows)
    print(
        f"At most {costs['hours']:,.2f} hours and {costs['disk_gb']:,.1f} GB of disk, for the "
        f"{'stored data' if costs['data'] == 'stored' else 'sizes stated under `plan`'}."
    )
