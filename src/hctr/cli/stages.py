"""The commands of the stages up to training, set by the workspace's `params.yaml`."""

import json
import logging
import os
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hctr.cli.context import Names, chosen_models, open_for_stage, open_tracker
from hctr.cli.each_gpu import gpus_for, search_helpers, train_each_on_a_gpu
from hctr.cli.output import print_passed_over, print_table
from hctr.workspace.paths import Workspace

if TYPE_CHECKING:
    from hctr.settings.params import Params

log = logging.getLogger(__name__)


def ingest(
    export: Annotated[
        Path | None,
        typer.Option(help="Also write each split to this folder, as a list with images."),
    ] = None,
) -> None:
    """Read the data files into the store, and split them."""
    from hctr.data.export import check_export_folder, export_lists
    from hctr.stages.ingest import OVERLAYS, REPORT, ingest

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
    if params.ingest.unlabelled:
        print(f"Unlabelled lines: {report['unlabelled']:,}.")
        if not any(model.teacher for model in params.models.values()):
            print("No model has a `teacher` to label them, so they are not trained on.")
    if pages := report["alignment"]:
        kept, lost = sum(x["kept"] for x in pages), sum(len(x["left_out"]) for x in pages)
        print(f"Aligned {kept:,} of {kept + lost:,} lines. Overlays: {workspace.data / OVERLAYS}")
    for kind, count in report["skipped"].items():
        print(f"Left out: {count:,} × {kind}")
    print_passed_over(report["passed_over"])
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
    from hctr.decoding.stored_model import ARPA
    from hctr.stages.language_model import language_model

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
    from hctr.search.results import write_without_search
    from hctr.workspace.parent_models import trained_parent

    workspace, params = open_for_stage(with_sources=False)
    for name in chosen_models(names, params):
        folders = workspace.data, workspace.synthetic, workspace.output("search", name)
        if not (model := params.models[name]).search.is_on:
            write_without_search(folders[2], trained_parent(workspace, params, name, False))
            print(f"{name}: no search is set.")
            continue
        from hctr.stages.search import search  # with MLflow, which takes seconds to import

        if teachers := _teachers_first(workspace, params, [name]):
            train(teachers)
        tracker, parent = open_tracker(workspace, params), trained_parent(workspace, params, name)
        gpus = gpus_for([model])
        helpers = partial(search_helpers, name, gpus) if len(gpus) > 1 else None
        best = search(name, model, *folders, workspace.checkpoint_dir, tracker, parent, helpers)
        rows = [(_shown(row["overrides"]), f"{row['val_cer']:.2%}") for row in best["table"]]
        print_table((name, "validation CER"), rows)
        print(f"Best: {_shown(best['overrides'])}")


def _shown(overrides: dict[str, object]) -> str:
    values = (f"{x:.3g}" if isinstance(x, float) else json.dumps(x) for x in overrides.values())
    return " ".join(f"{name}={value}" for name, value in zip(overrides, values, strict=True))


def train(names: Names = None) -> None:
    """Train each model, or resume its training."""
    from hctr.search.results import write_without_search
    from hctr.stages.train import train
    from hctr.workspace.parent_models import trained_parent

    workspace, params = open_for_stage(with_sources=False)
    names = chosen_models(names, params)
    names = _teachers_first(workspace, params, names) + names
    if len(names) > 1 and len(gpus := gpus_for([params.models[name] for name in names])) > 1:
        train_each_on_a_gpu(names, params.parents(workspace.root), gpus)
        return
    for name in names:
        inputs = workspace.data, workspace.synthetic, workspace.output("search", name)
        services = workspace.checkpoint_dir, open_tracker(workspace, params)
        model, parent = params.models[name], trained_parent(workspace, params, name)
        places = *inputs, workspace.output("trained", name)
        if bundle := train(name, model, *places, *services, workspace.commit(), parent=parent):
            if parent and not model.search.is_on:
                # A `dvc repro` that began before dvc.yaml had the order ran this too early.
                write_without_search(inputs[2], parent)
            figures = bundle.lineage.training.figures
            print(
                f"{name}: validation CER {figures['train/best_val_cer']:.2%} in epoch "
                f"{figures['train/best_epoch']}, after {figures['train/minutes']:.1f} minutes. "
                f"Saved to {bundle.folder}."
            )


def _teachers_first(workspace: Workspace, params: "Params", names: list[str]) -> list[str]:
    """Under DVC, a stage may write only its own outputs."""
    from hctr.workspace.parent_models import untrained_teachers

    teachers = [] if "DVC_ROOT" in os.environ else untrained_teachers(workspace, params, names)
    for teacher in teachers:
        log.info("%s is a teacher and not yet trained, so it is trained first.", teacher)
    return teachers


def mark_start(name: str, parent: str | None = None) -> None:
    """Write the file through which DVC makes a model wait for its parent."""
    from hctr.bundle.model_bundle import Bundle
    from hctr.storage.atomic_files import write_atomically

    workspace = Workspace.current()
    mark = Bundle.open(workspace.output("trained", parent)).hash if parent else name
    file = workspace.output("starts", name, "parent.txt" if parent else "model.txt")
    write_atomically(file, mark.encode())


def link_sources() -> None:
    """Point the links through which DVC watches the data at the paths in params.yaml."""
    from hctr.errors import DataError
    from hctr.storage import s3
    from hctr.workspace.source_links import write_mark

    workspace, params = open_for_stage()
    write_mark(workspace.root)
    for stage, places in params.sources.items():
        for place in places:
            if not (s3.is_s3(place) or Path(place).exists()):
                raise DataError(f"{place} does not exist. Correct its path under {stage}.")
