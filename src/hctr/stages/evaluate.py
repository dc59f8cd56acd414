"""Evaluate: make the bundle that ships, and score it on validation and on each named test set."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from hctr.bundle.model_bundle import Bundle
from hctr.data.store import Dataset, open_test_sets
from hctr.data.tables import Table, spread_rows
from hctr.decoding.passages import Passages
from hctr.decoding.stored_model import open_language_model
from hctr.evaluation.baseline import score_baseline
from hctr.evaluation.decoder_tuning import tune_decoding
from hctr.evaluation.drift import MOST_REFERENCE_LINES, reference_of
from hctr.evaluation.metrics import Comparison, Figures, figures_of, summarize
from hctr.evaluation.page_matching import Boxes, predict_pages, predict_table
from hctr.evaluation.repeated_text import repeated_text_figures
from hctr.evaluation.report import REPORT, render_report
from hctr.evaluation.results import write_results
from hctr.evaluation.scoring import LabelledPrediction, read_and_score, score_lines, scoring_reader
from hctr.export.packaging import package
from hctr.readers import open_reader
from hctr.reading.reader import Reader
from hctr.settings.model import PRETRAINED
from hctr.settings.params import EvaluateSettings
from hctr.storage.atomic_files import replacing_folder
from hctr.storage.directory import StorageDir
from hctr.tracking.async_logger import AsyncLogger
from hctr.tracking.model_runs import in_experiment, record_model
from hctr.tracking.tracker import Tracker
from hctr.training.pseudo_labels import read_pseudo_labels
from hctr.training.suspect_labels import read_suspects

_GIVEN_BOXES: tuple[Boxes, ...] = ("true_boxes", "jittered_boxes")
log = logging.getLogger(__name__)


def evaluate(
    settings: EvaluateSettings,
    data: Path,
    trained: Path,
    language_model: Path,
    model: Path,
    output: Path,
    tracker: Tracker,
    cache: StorageDir | None = None,
) -> dict[str, Figures]:
    """Writes the bundle to `model` and the results to `output`. Returns each set's figures."""
    dataset, taught = Dataset(data), read_pseudo_labels(trained)
    texts = dataset.train.strings("text") + taught
    ngrams, training = open_language_model(language_model, taught and texts), Passages(texts)

    def cer(own: Bundle) -> float:
        scored = read_and_score(open_reader(own), dataset.val, dataset.fold_full_width)
        return float(summarize(scored)["cer"])

    with replacing_folder(model) as model_folder, replacing_folder(output) as folder:
        bundle = package(
            Bundle.open(trained), model_folder, dataset, cer if settings.int8 else None
        )
        bundle, validation = tune_decoding(bundle, ngrams, dataset, training, settings)
        replace(bundle, lineage=in_experiment(bundle.lineage, tracker)).describe()
        bundle = Bundle.open(model_folder)  # what is scored is what ships
        reader, fold = scoring_reader(bundle), dataset.fold_full_width
        in_context = scoring_reader(bundle, context=True) if settings.context else None
        has_forerunner = bundle.lineage.started_from or bundle.lineage.taught_by
        known = set(bundle.lineage.writers if has_forerunner else ())

        def figures_with(own: Reader, predicted: Sequence[LabelledPrediction]) -> Figures:
            return figures_of(score_lines(own, predicted, fold), settings.bootstrap)

        sets, baseline, figures = {}, {}, {}
        for name, (table, pages) in _tables(dataset, data, bundle.reads_pages).items():
            if known & set(table.strings("writer")):
                log.warning(
                    "%s has writers that this model, or the one before it, trained on.", name
                )
            predicted = validation if name == "val" else predict_table(reader, table, pages)
            sets[name] = table, (lines := score_lines(reader, predicted, fold))
            own = figures[name] = figures_of(lines, settings.bootstrap)
            own |= repeated_text_figures(lines, training, settings.bootstrap)
            if ngrams:  # whether or not it was kept
                own["without_lm"] = figures_with(reader.without("beam") or reader, predicted)
            if in_context:
                own["with_context"] = figures_with(
                    in_context, predict_table(in_context, table, pages)
                )
            if settings.baseline:
                baseline[name] = score_baseline(table, pages, fold, cache)
                own[PRETRAINED] = figures_of(baseline[name], settings.bootstrap)
            for boxes in _GIVEN_BOXES if bundle.reads_pages else ():
                own[boxes] = figures_with(
                    reader, given := predict_pages(reader, table.pages(), boxes)
                )
                if ngrams:
                    own[boxes]["without_lm"] = figures_with(reader.without("beam") or reader, given)
        scored = {name: lines for name, (_, lines) in sets.items()}
        hashes = {name: table.hash for name, (table, _) in sets.items()}
        bundle = _with_profile(bundle, *sets["val"])
        write_results(folder, bundle, scored, baseline, figures, hashes)
        suspects = _suspects(trained, bundle, dataset, reader.with_scorers())
        fit = reader.decoder.line_fits[reader.decoder.name]
        report = render_report(bundle, dataset, sets, figures, suspects, taught, fit)
        (folder / REPORT).write_bytes(report)
    AsyncLogger(tracker).finish(lambda: record_model(tracker, Bundle.open(model), output))
    return figures


def _with_profile(bundle: Bundle, val: Table, scored: Sequence[Comparison]) -> Bundle:
    """Described again, with what `hctr drift` needs. That changes nothing about its reading."""
    lines = [scored[row] for row in spread_rows(len(scored), MOST_REFERENCE_LINES)]
    profile = reference_of(lines, () if bundle.reads_pages else (val.image(x.row) for x in lines))
    bundle = replace(bundle, lineage=bundle.lineage.model_copy(update={"validation": profile}))
    bundle.describe()
    return bundle


def _tables(dataset: Dataset, data: Path, pages: bool) -> dict[str, tuple[Table, bool]]:
    """Each set, and whether it is read as pages. Those without outlines are, by any model."""
    found = {"val": dataset.validation(pages), **open_test_sets(data, pages)}
    tables = {name: (table, pages) for name, table in found.items()}
    for name in open_test_sets(data).keys() - tables.keys():
        log.warning("%s has no whole pages, so this page model is not scored on it.", name)
    for name, table in () if pages else open_test_sets(data, pages=True).items():
        if not all(map(table.outlines, range(len(table)))):
            tables[f"{name}-pages" if name in tables else name] = table, True
    for name, (table, _) in tables.items():
        if table.faults:
            log.warning(
                "%s lacks %d corrupt files or rows, so its figures are not those of the whole set.",
                name,
                table.faults,
            )
    return tables


def _suspects(
    trained: Path, bundle: Bundle, dataset: Dataset, reader: Reader
) -> list[tuple[Comparison, float]]:
    if bundle.lineage.data["train"] != dataset.train.hash:  # its rows are of other lines
        return []
    suspects = read_suspects(trained)
    lines = (dataset.train.line(own.row) for own in suspects)
    scored = read_and_score(reader, lines, bundle.fold_full_width)
    return [(replace(x, row=own.row), own.loss) for x, own in zip(scored, suspects, strict=True)]
