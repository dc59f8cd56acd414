"""`hctr evaluate`, as a stage or on any data, and `hctr score`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hctr.cli.compare import print_comparison
from hctr.cli.context import Names, chosen_models, has_outside_weights, open_tracker, open_workspace
from hctr.cli.output import (
    OUTSIDE_NOTE,
    SIMULATED_NOTE,
    JsonFlag,
    TextColumnOption,
    print_figures,
    print_json,
)
from hctr.cli.read import ContextFlag, ContextModelOption, DeviceOption, FinderOption
from hctr.errors import HctrError
from hctr.reading.options import ReadingOptions

if TYPE_CHECKING:
    from hctr.evaluation.metrics import Comparison


def evaluate(
    names: Names = None,
    model: Annotated[
        list[str] | None,
        typer.Option(help="As for read. Several are each scored, against the first."),
    ] = None,
    data: Annotated[
        list[str] | None, typer.Option(help="Score --model on this source instead.")
    ] = None,
    page: Annotated[bool, typer.Option("--page", help="Find the lines of --data's pages.")] = False,
    finder: FinderOption = None,
    text_column: TextColumnOption = None,
    device: DeviceOption = "auto",
    as_json: JsonFlag = False,
    context: ContextFlag = False,
    context_model: ContextModelOption = None,
) -> None:
    """Bundle and score the workspace's models on its test sets, or any model on any --data."""
    context = context or bool(context_model)
    if finder and not page:
        raise HctrError("--finder is for whole pages. Add --page.")
    if data and not names:
        options = ReadingOptions(device, finder or "auto", True, context, context_model)
        if model and len(model) > 1:
            from hctr.production.comparing import compare_with

            print_comparison(compare_with(model, data, options, page, text_column), as_json)
        else:
            _score_model(model[0] if model else None, data, page, options, text_column, as_json)
    elif data or model or page or text_column or device != "auto":
        raise HctrError("Give either model names from params.yaml, or --data with its --model.")
    elif context:
        raise HctrError("--context goes with --data. For the stage, set evaluate.context.")
    else:
        _run_stage(names, as_json)


def _run_stage(names: Names, as_json: bool) -> None:
    from hctr.data.store import Dataset
    from hctr.evaluation.report import REPORT
    from hctr.stages.evaluate import evaluate

    workspace, params = open_workspace()
    results = {}
    for name in chosen_models(names, params):
        inputs = workspace.data, workspace.output("trained", name), workspace.language_model
        outputs = workspace.output("models", name), workspace.output("evaluations", name)
        services = open_tracker(workspace, params), workspace.checkpoint_dir
        results[name] = evaluate(params.evaluate, *inputs, *outputs, *services)
    if as_json:
        print_json(results)
        return
    for name, figures in results.items():
        print_figures(name, figures)
        for split, own in figures.items():
            if "new_text" in own:
                print(f"{own['seen_in_training']:.0%} of {split} repeats the training text.")
        if has_outside_weights(workspace, name):
            print(f"{name} {OUTSIDE_NOTE}")
        print(f"Report: {workspace.output('evaluations', name, REPORT)}")
    if Dataset(workspace.data).simulated:
        print(SIMULATED_NOTE)


def score(
    truth: Annotated[Path, typer.Argument(help="A list of name<TAB>text rows.")],
    predictions: Annotated[Path, typer.Argument(help="A list with the same names.")],
    as_json: JsonFlag = False,
    fold: Annotated[bool, typer.Option(help="Count full-width ASCII as ASCII.")] = True,
) -> None:
    """Score predictions against the truth, joined by name."""
    from hctr.evaluation.scoring import score_lists

    _print_scores(predictions.name, score_lists(truth, predictions, fold), as_json, {})


def _score_model(
    model: str | None,
    sources: list[str],
    pages: bool,
    options: ReadingOptions,
    text_column: str | None,
    as_json: bool,
) -> None:
    from hctr.api import open_bundle
    from hctr.data.ground_truth import lines_in, pages_in
    from hctr.evaluation.page_matching import predict_pages
    from hctr.evaluation.scoring import predict_lines, score_lines
    from hctr.readers import open_reader

    with open_bundle(model, pages) as bundle:
        reader, fold = open_reader(bundle, options), bundle.fold_full_width
    if pages:
        predicted = predict_pages(reader, pages_in(sources))
    else:
        predicted = predict_lines(reader, lines_in(sources, text_column))
    others = {"without_lm": reader.without("beam"), "without_context": reader.without("context")}
    variants = {key: score_lines(own, predicted, fold) for key, own in others.items() if own}
    _print_scores(Path(sources[0]).name, score_lines(reader, predicted, fold), as_json, variants)


def _print_scores(
    name: str, scored: "list[Comparison]", as_json: bool, variants: "dict[str, list[Comparison]]"
) -> None:
    from hctr.evaluation.metrics import by_writer, figures_of

    figures = figures_of(scored) | {key: figures_of(own) for key, own in variants.items()}
    if as_json:
        has_writers = any(line.writer for line in scored)
        print_json(figures | ({"writers": by_writer(scored)} if has_writers else {}))
    else:
        print_figures("data", {name: figures})
