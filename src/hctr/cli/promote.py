"""`hctr promote`."""

from typing import Annotated

import typer

from hctr.cli.context import Names, chosen_models, has_outside_weights, open_tracker, open_workspace
from hctr.cli.output import OUTSIDE_NOTE, SIMULATED_NOTE, print_table
from hctr.errors import HctrError

_NEXT_STEPS = """Try next:
  hctr ui                           compare the runs in MLflow
  hctr versions                     list what is registered, and what made it
  hctr read LINE.png                read a line with the champion
  hctr read --page PAGE.png         read a whole page or a screenshot
  hctr evaluate --data PATH         score the champion on other data
  hctr init DIR --train PATH        start a workspace for other data"""


def promote(
    names: Names = None,
    force: Annotated[
        bool, typer.Option("--force", help="Skip every check of the figures.")
    ] = False,
    rollback: Annotated[
        bool, typer.Option("--rollback", help="Restore the previous champion.")
    ] = False,
    page: Annotated[bool, typer.Option("--page", help="Roll back the page champion.")] = False,
) -> None:
    """Register the best model as the champion, if it beats the current one."""
    from hctr.data.store import Dataset
    from hctr.evaluation.comparison import BASELINE_ROW
    from hctr.evaluation.results import METRICS, Candidate
    from hctr.settings.model import PRETRAINED
    from hctr.stages.promote import COMPARISON, promote, roll_back
    from hctr.storage.atomic_files import read_json
    from hctr.workspace.snapshot import provenance_of

    workspace, params = open_workspace()
    tracker = open_tracker(workspace, params)
    if rollback:
        if strangers := [name for name in names or () if name not in params.models]:
            raise HctrError(
                f"--rollback goes one champion back, and cannot go to '{strangers[0]}'. Run it "
                "without that, once for each step. `hctr versions` shows where each leads."
            )
        print(roll_back(tracker, page))
        return
    if page:
        raise HctrError("--page goes with --rollback. To promote only a page model, name it.")
    candidates = {
        name: Candidate(workspace.output("models", name), workspace.output("evaluations", name))
        for name in chosen_models(names, params)
    }
    output = workspace.output()
    places, provenance = (
        (workspace.data, candidates, output),
        provenance_of(workspace, params, candidates),
    )
    decisions = promote(params.promote, *places, tracker, force, provenance=provenance)
    for kind, decision in decisions.items():
        ranked = sorted(decision.val_cer, key=decision.val_cer.__getitem__)
        figures = {name: read_json(candidates[name].evaluation / METRICS, "") for name in ranked}
        sets = list(figures[decision.challenger])
        shown = {n + " *" * has_outside_weights(workspace, n): own for n, own in figures.items()}
        challenger = figures[decision.challenger].items()
        if baseline := {s: own[PRETRAINED] for s, own in challenger if PRETRAINED in own}:
            shown[f"{BASELINE_ROW} *"] = baseline
        rows = [
            (name, *(f"{own[s]['cer']:.2%}" if s in own else "" for s in sets))
            for name, own in shown.items()
        ]
        header = (f"model of {kind}", *(f"{name} CER" for name in sets))
        if speeds := decision.lines_per_second:
            header += ("lines/s",)
            rows = [(*row, f"{speeds[row[0].removesuffix(' *')]:.0f}") for row in rows]
        print_table(header, rows)
        if any(name.endswith("*") for name in shown):
            print(f"* {OUTSIDE_NOTE}")
        print(f"\n{decision.reason}")
        if decision.champion_version:
            reference = f"models:/{params.tracking.registered_name(kind == 'pages')}"
            print(f"The champion is version {decision.champion_version}: {reference}@champion")
            if decision.challenger_version:
                print(f"Version {decision.challenger_version} waits: {reference}@challenger")
            if decision.fast_version not in (None, decision.champion_version):
                margin = f"{100 * params.promote.fast_margin:g} points"
                fast = f"version {decision.fast_version}: {reference}@fast"
                print(f"The fastest within {margin} of it is {fast}")
            print()
    if Dataset(workspace.data).simulated:
        print(SIMULATED_NOTE)
    print(f"Comparison: {output / COMPARISON}")
    if any(decision.champion_version for decision in decisions.values()):
        print(f"\n{_NEXT_STEPS}")
