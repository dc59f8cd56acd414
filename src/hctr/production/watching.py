"""Watching a model's new, unlabelled images for drift."""

import logging
import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from hctr.api import ModelReference, Place, current_tracker, open_bundle
from hctr.bundle.lineage import LineProfile
from hctr.bundle.model_bundle import Bundle
from hctr.data.ground_truth import WholePage, lines_in, pages_in
from hctr.data.tables import spread_rows
from hctr.errors import DataError, HctrError
from hctr.evaluation.drift import (
    FEWEST_LINES,
    Drift,
    detect_drift,
    measure_image,
    measure_reading,
    profile_of,
    reference_of,
)
from hctr.evaluation.page_matching import predict_pages
from hctr.evaluation.scoring import read_and_score, score_lines
from hctr.formats.pdf_and_tiff import DOCUMENT_SUFFIXES, open_pages
from hctr.imaging.loading import IMAGE_SUFFIXES, load_image
from hctr.production.comparing import places_in
from hctr.readers import open_reader
from hctr.reading.documents import PageRun
from hctr.reading.line_stream import read_lines
from hctr.reading.options import ReadingOptions
from hctr.reading.reader import Reader
from hctr.storage.atomic_files import write_atomically
from hctr.storage.image_files import files_in
from hctr.tracking.drift_runs import record_drift
from hctr.tracking.tracker import URI_VARIABLE
from hctr.workspace.paths import Workspace
from hctr.writers.registry import STUDIO

log = logging.getLogger(__name__)


class MeasuredLine(NamedTuple):
    file: Path
    measures: dict[str, float]


def check_drift(
    images: Place | Iterable[Place],
    model: ModelReference = None,
    *,
    page: bool = False,
    reference: Place | None = None,
    max_error: float = 0.05,
    sample: int = 2000,
    export: Place | None = None,
    count: int = 100,
    device: str = "auto",
) -> Drift:
    """Holds images, or folders of them, against the model's validation, and logs it to MLflow.

    `reference` is labelled data to use in place of that. Of many files, an even `sample` is read.
    `export` is a folder for the `count` least sure files, as tasks for Label Studio.
    """
    if min(sample, count) < 1:
        raise HctrError("The sample and the count must be at least 1.")
    options = ReadingOptions(device, max_error=max_error)
    places, studio = places_in(images), STUDIO
    if export and (tasks := Path(export, studio.suffix)).exists():
        raise HctrError(f"{tasks} exists, and may have been corrected. Export to a new folder.")
    files = list(files_in(list(map(Path, places)), DOCUMENT_SUFFIXES if page else IMAGE_SUFFIXES))
    files = [files[row] for row in spread_rows(len(files), sample)]
    with open_bundle(model, page) as bundle:
        reader, identity = open_reader(bundle, replace(options, max_error=None)), bundle.identity
    validation = reference_for(bundle, reader, reference, page)
    lines = list(measure_pages(reader, files) if page else measure_lines(reader, files))
    if len(lines) < FEWEST_LINES:
        raise DataError(
            f"{', '.join(places)}: {len(lines)} lines of writing are too few to judge. Give at "
            f"least {FEWEST_LINES}{'' if page else ', or add --page for whole pages'}."
        )
    profile = profile_of(line.measures for line in lines)
    drift = detect_drift(validation, profile, reader.decoder.threshold(max_error))
    if Workspace.around(Path.cwd()) or os.environ.get(URI_VARIABLE):
        with (tracker := current_tracker()).if_reachable():
            record_drift(tracker, drift, identity, places)
    if export:
        documents = ((str(file), open_pages(file)) for file in _least_sure(lines)[:count])
        pages = PageRun(reader, documents, _warn, not page).pages()
        write_atomically(tasks, studio.export(pages, Path(export)))
        log.info("The readings are in %s.", tasks)
    return drift


def reference_for(
    bundle: Bundle, reader: Reader, labelled: Place | None, pages: bool = False
) -> LineProfile:
    if labelled:
        source, fold = [os.fspath(labelled)], bundle.fold_full_width
        try:
            scored = read_and_score(reader, lines_in(source), fold)
            profile = reference_of(scored, (line.image for line in lines_in(source)))
        except WholePage:
            if not pages:
                raise
            profile = _profile_of_pages(reader, source, fold)
    elif not (profile := bundle.lineage.validation):
        raise HctrError(
            f"The model {bundle.identity} has no record of its validation. Name labelled lines "
            "that it reads well with --reference, or run `hctr evaluate` and promote it again."
        )
    if (size := len(profile.get("length", ()))) < FEWEST_LINES:
        log.warning("With only %d lines to hold them against, drift may go unnoticed.", size)
    if not size:
        raise DataError(f"{labelled} has no labelled lines. Name others with --reference.")
    return profile


def _profile_of_pages(reader: Reader, source: list[str], fold: bool) -> LineProfile:
    """A plain transcription gives a page's errors, but not those of each line."""
    predicted = predict_pages(reader, pages_in(source))
    lines = (line for own in predicted for line in reader.decode(own.pieces) if line.text)
    pages = score_lines(reader, predicted, fold)
    errors = ({"edits": float(x.edits), "characters": len(x.truth)} for x in pages)
    return profile_of(map(measure_reading, lines)) | profile_of(errors)


def measure_lines(reader: Reader, files: Sequence[Path]) -> Iterator[MeasuredLine]:
    """Blank paper says nothing about the model, and is passed over."""
    for file, reading in zip(files, read_lines(reader, ((str(x), x) for x in files)), strict=True):
        if isinstance(reading, DataError):
            _warn(reading)
        elif image := measure_image(load_image(file, str(file))):
            yield MeasuredLine(file, measure_reading(reading) | image)


def measure_pages(reader: Reader, files: Sequence[Path]) -> Iterator[MeasuredLine]:
    for page in PageRun(reader, ((str(x), open_pages(x)) for x in files), _warn).pages():
        yield from (MeasuredLine(page.path, measure_reading(x)) for x in page.reading.lines)


def _least_sure(lines: Iterable[MeasuredLine]) -> list[Path]:
    """By the number of their lines that are expected to be wrong."""
    wrong = dict[Path, float]()
    for file, measures in lines:
        wrong[file] = wrong.get(file, 0) + 1 - measures["line_confidence"]
    return sorted(wrong, key=lambda file: -wrong[file])


def _warn(error: object) -> None:
    log.warning("Left out: %s", error)
