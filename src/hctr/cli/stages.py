"""One command per stage, set by the workspace's `params.yaml`."""

import json
import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hctr.cli.output import SIMULATED_NOTE, JsonFlag, print_figures, print_json, print_table
from hctr.cli.reading import DeviceOption, ModelOption, score_model
from hctr.errors import HctrError, suggest
from hctr.workspace import PARAMS, Workspace

if TYPE_CHECKING:
    from hctr.settings.params import Params
    from hctr.tracking.tracker import Tracker

Names = Annotated[list[str] | None, typer.Argument(help="Models in params.yaml. Default: all.")]


def open_workspace() -> "tuple[Workspace, Params]":
    """Changes to the workspace's folder, which paths in `params.yaml` are relative to."""
    from hctr.stages.params import load_params

    os.chdir(Workspace.current().root)
    return Workspace(Path()), load_params(Path(PARAMS))


def open_for_stage() -> "tuple[Workspace, Params]":
    from hctr.presets.dvc_file import update_dvc_file

    workspace, params = open_workspace()
    if os.environ.get("RANK", "0") == "0":  # under torchrun, one process is enough
        update_dvc_file(workspace, params)
    return workspace, params


def open_tracker(workspace: Workspace, params: "Params") -> "Tracker":
    from hctr.tracking.tracker import Tracker

    return Tracker(params.tracking, workspace.root)


def _chosen(names: list[str] | None, params: "Params") -> list[str]:
    for name in names or []:
        if name not in params.models:
            raise HctrError(f"{PARAMS} has no model '{name}'. {suggest(name, params.models)}")
    children = list(params.parents(Path()))
    in_order = [name for name in params.models if name not in children] + children
    return sorted(names, key=in_order.index) if names else in_order


def ingest(
    export: Annotated[
        Path | None,
        typer.Option(help="Also write each split to this folder, as a list with pictures."),
    ] = None,
) -> None:
    """Read the data files into the store, and split them."""
    from hctr.data.export import check_export_folder, export_lists
    from hctr.stages.ingest import REPORT, ingest

    if export:
        check_export_folder(export := export.resolve())
    workspace, params = open_for_stage()
    report = ingest(params.ingest, workspace.data)
    counts = ("pages", "lines", "characters", "writers")
    rows = [
        (name, *(split[count] for count in counts), sum(split["unseen_characters"].values()))
        for name, split in report["splits"].items()
    ]
    print_table(("split", *counts, "unseen"), rows)
    print(f"Alphabet: {report['alphabet']:,}. Isolated characters: {report['glyphs']:,}.")
    for kind, count in report["skipped"].items():
        print(f"Left out: {count:,} × {kind}")
    print(f"Report: {workspace.data / REPORT}")
    for written in export_lists(workspace.data, export) if export else []:
        print(f"Exported: {written}")


def synthesize() -> None:
    """Make new lines from real lines and isolated characters."""
    from hctr.stages.synthesize import SHEET, synthesize

    workspace, params = open_for_stage()
    counts = synthesize(params.synthesize, workspace.data, workspace.synthetic)
    print(
        f"Templates: {counts['templates']:,}. Characters cut or drawn: {counts['glyphs']:,}. "
        f"Stored synthetic lines: {counts['lines']:,}, and pages: {counts['pages']:,}."
    )
    if counts["templates"]:
        print(f"Contact sheet: {workspace.synthetic / SHEET}")


def language_model() -> None:
    """Build the character n-gram model from the training text and any corpus."""
    from hctr.stages.language_model import ARPA, language_model

    workspace, params = open_for_stage()
    summary = language_model(params.language_model, workspace.data, workspace.language_model)
    if not summary["ngrams"]:
        print("language_model names no text, so there is none.")
        return
    print(
        f"{sum(summary['ngrams']):,} n-grams, with a validation perplexity of "
        f"{summary['val_perplexity']:.1f}: {workspace.language_model / ARPA}"
    )


def search(names: Names = None) -> None:
    """Search each model's dropout, mixup and other settings with Optuna."""
    from hctr.stages.parents import trained_parent
    from hctr.stages.search import search

    workspace, params = open_for_stage()
    for name in _chosen(names, params):
        folders = workspace.data, workspace.synthetic, workspace.output("search", name)
        tracker, model = open_tracker(workspace, params), params.models[name]
        parent = trained_parent(workspace, params, name, required=model.search.is_on)
        best = search(name, model, *folders, workspace.shelf, tracker, parent)
        if not best["table"]:
            print(f"{name}: no search is set.")
            continue
        rows = [(_shown(row["overrides"]), f"{row['val_cer']:.2%}") for row in best["table"]]
        print_table((name, "validation CER"), rows)
        print(f"Best: {_shown(best['overrides'])}")


def _shown(overrides: dict[str, object]) -> str:
    values = (f"{x:.3g}" if isinstance(x, float) else json.dumps(x) for x in overrides.values())
    return " ".join(f"{name}={value}" for name, value in zip(overrides, values, strict=True))


def train(names: Names = None) -> None:
    """Train each model, or resume its training."""
    from hctr.stages.parents import trained_parent
    from hctr.stages.search import search
    from hctr.stages.train import train

    workspace, params = open_for_stage()
    for name in _chosen(names, params):
        inputs = workspace.data, workspace.synthetic, workspace.output("search", name)
        services, model = (workspace.shelf, open_tracker(workspace, params)), params.models[name]
        parent, output = trained_parent(workspace, params, name), workspace.output("trained", name)
        if bundle := train(
            name, model, *inputs, output, *services, workspace.commit(), parent=parent
        ):
            if parent and not model.search.is_on:
                # A `dvc repro` that began before dvc.yaml had the order ran this too early.
                search(name, model, *inputs, *services, parent)
            figures = bundle.lineage["training"]["figures"]
            print(
                f"{name}: validation CER {figures['train/best_val_cer']:.2%} in epoch "
                f"{figures['train/best_epoch']}, after {figures['train/minutes']:.1f} minutes. "
                f"Saved to {bundle.folder}."
            )


def mark_start(name: str, parent: str | None = None) -> None:
    """Write the file through which DVC makes a model wait for its parent."""
    from hctr.files import write_atomically
    from hctr.inference.bundle import Bundle

    workspace = Workspace.current()
    mark = Bundle.open(workspace.output("trained", parent)).hash if parent else name
    file = workspace.output("starts", name, "parent.txt" if parent else "model.txt")
    write_atomically(file, mark.encode())


def evaluate(
    names: Names = None,
    model: ModelOption = None,
    data: Annotated[
        list[str] | None, typer.Option(help="Score one model on this source instead.")
    ] = None,
    page: Annotated[bool, typer.Option("--page", help="Find the lines of --data's pages.")] = False,
    device: DeviceOption = "auto",
    as_json: JsonFlag = False,
) -> None:
    """Bundle and score the workspace's models on its test sets, or any model on any --data."""
    if data and not names:
        score_model(model, data, page, device, as_json)
        return
    if data or model or page or device != "auto":
        raise HctrError("Give either model names from params.yaml, or --data with its --model.")
    from hctr.data.store import Dataset
    from hctr.evaluation.report import REPORT
    from hctr.stages.evaluate import evaluate

    workspace, params = open_workspace()
    results = {}
    for name in _chosen(names, params):
        inputs = workspace.data, workspace.output("trained", name), workspace.language_model
        outputs = workspace.output("models", name), workspace.output("evaluations", name)
        results[name] = evaluate(
            params.evaluate, *inputs, *outputs, open_tracker(workspace, params), workspace.shelf
        )
    if as_json:
        print_json(results)
        return
    for name, figures in results.items():
        print_figures(name, figures)
        if _is_tuned(workspace, name):
            print(f"{name} {_OUTSIDE_NOTE}")
        print(f"Report: {workspace.output('evaluations', name, REPORT)}")
    if Dataset(workspace.data).simulated:
        print(SIMULATED_NOTE)


def promote(
    names: Names = None,
    force: Annotated[bool, typer.Option("--force", help="Skip the margin and ceiling.")] = False,
    rollback: Annotated[
        bool, typer.Option("--rollback", help="Restore the previous champion.")
    ] = False,
    page: Annotated[bool, typer.Option("--page", help="Roll back the page champion.")] = False,
) -> None:
    """Register the best model as the champion, if it beats the current one."""
    from hctr.data.store import Dataset
    from hctr.evaluation.comparison import BASELINE_ROW
    from hctr.evaluation.results import METRICS
    from hctr.files import read_json
    from hctr.settings.model import PRETRAINED
    from hctr.stages.promote import COMPARISON, Candidate, promote, roll_back

    workspace, params = open_workspace()
    tracker = open_tracker(workspace, params)
    if rollback:
        print(roll_back(tracker, page))
        return
    if page:
        raise HctrError("--page goes with --rollback. To promote only a page model, name it.")
    candidates = {
        name: Candidate(workspace.output("models", name), workspace.output("evaluations", name))
        for name in _chosen(names, params)
    }
    output = workspace.output()
    decisions = promote(params.promote, workspace.data, candidates, output, tracker, force)
    for kind, decision in decisions.items():
        ranked = sorted(decision.val_cer, key=decision.val_cer.__getitem__)
        figures = {name: read_json(candidates[name].evaluation / METRICS, "") for name in ranked}
        sets = list(figures[decision.challenger])
        shown = {n + " *" * _is_tuned(workspace, n): own for n, own in figures.items()}
        challenger = figures[decision.challenger].items()
        if baseline := {s: own[PRETRAINED] for s, own in challenger if PRETRAINED in own}:
            shown[f"{BASELINE_ROW} *"] = baseline
        rows = [
            (name, *(f"{own[s]['cer']:.2%}" if s in own else "" for s in sets))
            for name, own in shown.items()
        ]
        print_table((f"model of {kind}", *(f"{name} CER" for name in sets)), rows)
        if any(name.endswith("*") for name in shown):
            print(f"* {_OUTSIDE_NOTE}")
        print(f"\n{decision.reason}")
        if decision.champion_version:
            reference = f"models:/{params.tracking.registered_name(kind == 'pages')}@champion"
            print(f"The champion is version {decision.champion_version}: {reference}\n")
    if Dataset(workspace.data).simulated:
        print(SIMULATED_NOTE)
    print(f"Comparison: {output / COMPARISON}")
    if any(decision.champion_version for decision in decisions.values()):
        print(f"\n{_NEXT_STEPS}")


def _is_tuned(workspace: Workspace, name: str) -> bool:
    from hctr.inference.bundle import Bundle

    return bool(Bundle.open(workspace.output("models", name)).lineage.get("pretrained"))


_OUTSIDE_NOTE = "has outside weights, which may have seen public test sets."
_NEXT_STEPS = """Try next:
  hctr ui                           compare the runs in MLflow
  hctr read LINE.png                read a line with the champion
  hctr read --page PAGE.png         read a whole page or a screenshot
  hctr evaluate --data PATH         score the champion on other data
  hctr init DIR --train PATH        start a workspace for other data"""
