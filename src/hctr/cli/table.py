"""`hctr table`."""

import json
import statistics
from collections.abc import Mapping
from typing import Annotated, Any

import typer

from hctr.cli.context import open_for_stage
from hctr.cli.output import JsonFlag, print_json, print_table


def table(
    name: Annotated[str | None, typer.Argument(help="Such as cnn-2. Default: list them.")] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Change a setting of each row's model."),
    ] = None,
    repeats: Annotated[int | None, typer.Option(min=1, help="Seeds for each row.")] = None,
    test: Annotated[str | None, typer.Option(help="The test set, if there are several.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Train the rows of a paper's table, and print its published figures beside ours."""
    from hctr.papers.definitions import paper_table, paper_tables
    from hctr.workspace.load_params import parse_assignment

    if name is None:
        known = paper_tables().items()
        if as_json:
            print_json({key: {"title": own.title, "presets": own.presets} for key, own in known})
        else:
            rows = ((key, own.title, ", ".join(own.presets)) for key, own in known)
            print_table(("table", "content", "presets"), rows)
        return
    columns = paper_table(name).columns
    overrides = dict(parse_assignment(own, "--set") for own in settings or [])
    workspace, params = open_for_stage(with_sources=False)
    from hctr.papers.results_table import make_table  # with torch, which is slow to import

    made = make_table(name, workspace, params, overrides, repeats, test)
    if as_json:
        print_json(made)
    else:
        _print(made, {heading: own.over_seeds == "mean" for heading, own in columns.items()})


def _print(made: Mapping[str, Any], is_mean: Mapping[str, bool]) -> None:
    def shown(cell: Mapping[str, Any], whose: str, with_spread: bool) -> str:
        if (figure := cell[whose]) is None:
            return ""
        if figure >= 10_000:
            return f"{figure:,.0f}"
        if whose == "published":
            return f"{figure:g}"
        has_spread = with_spread and len(cell["each"]) > 1
        return f"{figure:.2f}" + (f" ± {statistics.stdev(cell['each']):.2f}" if has_spread else "")

    rows = made["rows"]
    columns = [
        (heading, whose)
        for heading in is_mean
        for whose in ("ours", "published")
        if any(row[heading][whose] is not None for row in rows.values())
    ]
    print(made["title"])
    print_table(
        ("", *(f"{heading}\n{whose}" for heading, whose in columns)),
        (
            (title, *(shown(row[own], whose, is_mean[own]) for own, whose in columns))
            for title, row in rows.items()
        ),
    )
    facts = [f"{made[f'{kind}_lines']:,} {kind} lines" for kind in ("training", "validation")]
    facts += [f"the test set '{made['test']}'"] if made["test"] else []
    facts += [f"{made['seeds']} seeds (± standard deviation)"] if made["seeds"] > 1 else []
    facts += [f"{name}={json.dumps(value)}" for name, value in made["set"].items()]
    print(f"Rates are in per cent. Published: the paper's own figures, on {made['published_on']}.")
    print(f"Ours: with {', '.join(facts)}.")
    if made["simulated"]:
        print("The training data is simulated from fonts: only real test data gives real figures.")
