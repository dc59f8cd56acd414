"""Evaluate: make the bundle that ships, and score it on validation and on each named test set."""

import logging
from dataclasses import replace
from functools import partial
from pathlib import Path

from hctr.bundle.model_bundle import LANGUAGE_MODEL, Bundle
from hctr.data.store import Dataset, open_test_sets
from hctr.data.tables import Table
from hctr.decoding.stored_model import open_language_model
from hctr.evaluation.baseline import score_baseline
from hctr.evaluation.decoder_tuning import tune_search
from hctr.evaluation.metrics import Comparison, Figures, figures_of, summarize
from hctr.evaluation.page_matching import Boxes, predict_pages, predict_table
from hctr.evaluation.reliability import fit_calibration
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
from hctr.tracking.model_runs import record_model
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
    ngrams = open_language_model(language_model, taught and dataset.train.strings("text") + taught)

    def cer(own: Bundle) -> float:
        scored = read_and_score(open_reader(own), dataset.val, dataset.fold_full_width)
        return float(summarize(scored)["cer"])

    with replacing_folder(model) as model_folder, replacing_folder(output) as folder:
        bundle = package(
            Bundle.open(trained), model_folder, dataset, cer if settings.int8 else None
        )
        tables = _tables(dataset, data, bundle.reads_pages)
        has_forerunner = bundle.lineage.started_from or bundle.lineage.taught_by
        known = set(bundle.lineage.writers if has_forerunner else ())
        for name in (name for name, own in tables.items() if known & set(own.strings("writer"))):
            log.warning("%s has writers that this model, or the one before it, trained on.", name)
        reader = scoring_reader(bundle).with_scorers() if ngrams else scoring_reader(bundle)
        predicted = {n: predict_table(reader, own, bundle.reads_pages) for n, own in tables.items()}
        fold, val = dataset.fold_full_width, predicted["val"]
        readers = [reader]
        if ngrams and (search := tune_search(reader, ngrams, val, fold, settings.beam)):
            ngrams.save(model_folder / LANGUAGE_MODEL)
            decoder = {"weight": search.weight, "bonus": search.bonus, "width": search.width}
            bundle, search.weighs_peaks = replace(bundle, decoder=decoder), True
            readers.append(reader := reader.with_scorers(search))
        elif ngrams:
            log.info("The language model does not lower the validation CER, so it is left out.")
        fitted = {x.decoder.name: fit_calibration(score_lines(x, val, fold)) for x in readers}
        reader = replace(reader, decoder=replace(reader.decoder, calibrations=fitted))
        bundle = replace(bundle, calibrations={name: x._asdict() for name, x in fitted.items()})
        bundle.describe()
        bundle = Bundle.open(model_folder)

        score = partial(_score, reader, fold=fold, rounds=settings.bootstrap)
        scored, baseline, figures = {}, {}, {}
        for name, table in tables.items():
            scored[name], figures[name] = score(predicted[name])
            if settings.baseline:
                baseline[name] = score_baseline(table, bundle.reads_pages, fold, cache)
                figures[name][PRETRAINED] = figures_of(baseline[name], settings.bootstrap)
            for boxes in _GIVEN_BOXES if bundle.reads_pages else ():
                figures[name][boxes] = score(predict_pages(reader, table.pages(), boxes))[1]
        hashes = {name: table.hash for name, table in tables.items()}
        write_results(folder, bundle, scored, baseline, figures, hashes)
        sets = {name: (table, scored[name]) for name, table in tables.items()}
        suspects = _suspects(trained, bundle, dataset, reader.with_scorers())
        report = render_report(bundle, dataset, sets, figures, suspects, taught)
        (folder / REPORT).write_bytes(report)
    AsyncLogger(tracker).finish(lambda: record_model(tracker, Bundle.open(model), output))
    return figures


def _tables(dataset: Dataset, data: Path, pages: bool) -> dict[str, Table]:
    tables = {"val": dataset.validation(pages), **open_test_sets(data, pages)}
    for name in open_test_sets(data).keys() - tables.keys():
        log.warning("%s has no whole pages, so this page model is not scored on it.", name)
    for name, table in tables.items():
        if table.faults:
            log.warning(
                "%s lacks %d corrupt files or rows, so its figures are not those of the whole set.",
                name,
                table.faults,
            )
    return tables


def _score(
    reader: Reader, predicted: list[LabelledPrediction], fold: bool, rounds: int
) -> tuple[list[Comparison], Figures]:
    lines = score_lines(reader, predicted, fold)
    figures = figures_of(lines, rounds)
    if reader.predictor.keeps_candidates:  # there is a language model, whether or not it was kept
        greedy = score_lines(reader.with_scorers(), predicted, fold)
        figures["without_lm"] = figures_of(greedy, rounds)
    return lines, figures


def _suspects(
    trained: Path, bundle: Bundle, dataset: Dataset, reader: Reader
) -> list[tuple[Comparison, float]]:
    if bundle.lineage.data["train"] != dataset.train.hash:  # its rows are of other lines
        return []
    suspects = read_suspects(trained)
    lines = (dataset.train.line(own.row) for own in suspects)
    scored = read_and_score(reader, lines, bundle.fold_full_width)
    return [(replace(x, row=own.row), own.loss) for x, own in zip(scored, suspects, strict=True)]
