"""Comparing any models on any labelled data."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from hctr.api import Place, current_tracker, open_bundle
from hctr.data.ground_truth import lines_in, pages_in
from hctr.errors import HctrError
from hctr.evaluation.page_matching import predict_pages
from hctr.evaluation.scoring import predict_lines, score_lines
from hctr.evaluation.side_by_side import ComparedModel, against_first, render_changes
from hctr.readers import open_reader
from hctr.reading.options import ReadingOptions
from hctr.storage.atomic_files import write_atomically


def compare(
    models: Sequence[Place],
    data: Place | Iterable[Place],
    *,
    page: bool = False,
    report: Place | None = None,
    device: str = "auto",
    text_column: str | None = None,
) -> list[ComparedModel]:
    """Scores each model on the labelled `data`, against the first.

    A model is what `Recognizer.load` takes, or a version's number, or `@ALIAS`. `report` is a file
    for the page of the lines that got better and worse.
    """
    options = ReadingOptions(device)
    return compare_with(models, places_in(data), options, page, text_column, report)


def places_in(given: Place | Iterable[Place]) -> list[str]:
    return [os.fspath(x) for x in ([given] if isinstance(given, str | os.PathLike) else given)]


def compare_with(
    models: Sequence[Place],
    sources: list[str],
    options: ReadingOptions,
    pages: bool,
    text_column: str | None,
    report: Place | None = None,
) -> list[ComparedModel]:
    if len(names := places_in(models)) < 2:
        raise HctrError("Name two or more models to compare. For one, use `hctr evaluate`.")
    readers, identities, folds = [], [], []
    for name in names:  # all of them first, so that a wrong name fails at once
        with open_bundle(_in_full(name, pages), pages) as bundle:
            readers.append(open_reader(bundle, options))
            identities.append(bundle.identity)
            folds.append(bundle.fold_full_width)
    scored = []
    for reader in readers:
        if pages:
            predicted = predict_pages(reader, pages_in(sources))
        else:
            predicted = predict_lines(reader, lines_in(sources, text_column))
        # One truth for all: a model that folds full-width letters cannot write them.
        scored.append(score_lines(reader, predicted, any(folds)))
    rows = [against_first(*own, scored[0]) for own in zip(names, identities, scored, strict=True)]
    if report:
        images = (x.image for x in (pages_in(sources) if pages else lines_in(sources, text_column)))
        write_atomically(Path(report), render_changes(rows, scored, images, pages))
    return rows


def _in_full(name: str, pages: bool) -> str:
    if Path(name).exists() or not (name.isdecimal() or name.startswith("@")):
        return name
    registered = current_tracker().settings.registered_name(pages)
    return f"models:/{registered}{'/' * name.isdecimal()}{name}"
