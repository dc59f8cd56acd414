"""`hctr versions`."""

import sys
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from hctr.cli.output import JsonFlag, print_json
from hctr.errors import HctrError

if TYPE_CHECKING:
    from hctr.promotion.history import ModelVersion


def versions(
    as_json: JsonFlag = False,
    patch: Annotated[
        int | None, typer.Option(metavar="VERSION", help="Print its uncommitted changes instead.")
    ] = None,
    page: Annotated[bool, typer.Option("--page", help="That version is a page model.")] = False,
) -> None:
    """List the registered versions, what made each, and how to rebuild it."""
    from hctr.api import current_tracker
    from hctr.promotion.history import list_versions, patch_of

    if page and patch is None:
        raise HctrError("--page goes with --patch. The list has the page models too.")
    tracker = current_tracker()
    if patch is not None:
        sys.stdout.buffer.write(patch_of(tracker, str(patch), page))
    elif as_json:
        print_json({"versions": list(map(asdict, list_versions(tracker)))})
    elif found := list_versions(tracker):
        print(*map(_in_words, found), sep="\n\n")
    else:
        print(f"Nothing is registered at {tracker.label} yet. `dvc repro` trains and promotes.")


def _in_words(own: "ModelVersion") -> str:
    marks = [f"@{alias}" for alias in own.aliases] + ["(rolled back)"] * own.rolled_back
    changes = f", with uncommitted {', '.join(own.uncommitted)}" if own.uncommitted else ""
    rows = {
        "Model": [f"{own.model}, hash {own.hash}, registered {own.created}"],
        "CER": [", ".join(f"{name} {cer:.2%}" for name, cer in own.cer.items())],
        "Reason": [own.reason],
        "Replaced": [f"version {own.previous_champion}" if own.previous_champion else ""],
        "Data": [", ".join(f"{name} {digest}" for name, digest in own.data.items())],
        "DVC": [f"{digest}  {path}" for path, digest in own.dvc.items()],
        "Commit": [own.commit + changes],
        "Run": [own.run_id + (f", of the experiment {own.experiment}" if own.experiment else "")],
        "Rebuild": own.rebuild,
    }
    lines = [" ".join([f"models:/{own.name}/{own.version}", *marks])]
    for title, texts in rows.items():
        lines += [f"  {'' if n else title:9}{x}" for n, x in enumerate(filter(None, texts))]
    return "\n".join(lines)
