"""Comparing a model's readings, or a file of them, with the truth."""

import logging
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import groupby, islice
from pathlib import Path

from hctr.alphabet import INVISIBLE, normalize_text
from hctr.bundle.model_bundle import Bundle
from hctr.errors import DataError
from hctr.evaluation.metrics import Comparison, Detection, compare
from hctr.formats.common.rows import read_rows
from hctr.readers import open_reader
from hctr.reading.options import ReadingOptions
from hctr.reading.predictor import Prediction
from hctr.reading.reader import Reader
from hctr.records import Box, Gray, Line, Reading, Skip
from hctr.storage.data_files import DiskFile

_LEAST_LENGTH_SHARE = 0.9
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class LabelledPrediction:
    """A true line and what the network saw of it. Decoding it again needs no network."""

    name: str
    writer: str
    truth: str
    pieces: list[Prediction]
    """On a page, a line may be found in pieces or not at all."""
    row: int
    """Of the line, or of its page, among those predicted."""
    box: Box | None = None
    """Its place on the page."""
    detection: Detection | None = None
    is_whole_page: bool = False
    """Then white space does not count."""


def scoring_reader(bundle: Bundle, context: bool = False, named: str | None = None) -> Reader:
    """On a GPU if there is one, unless the bundle is int8, which would read differently there."""
    device = "cpu"
    if bundle.onnx != "int8":
        from hctr.models.devices import choose_device  # with torch

        device = choose_device().type
    return open_reader(bundle, ReadingOptions(device, context=context, context_model=named))


def predict_lines(reader: Reader, lines: Iterable[Line]) -> list[LabelledPrediction]:
    labels = deque[tuple[str, str, str]]()

    def images() -> Iterator[Gray]:
        for line in lines:
            labels.append((line.name, line.writer, line.text))
            yield line.image

    return [
        LabelledPrediction(*labels.popleft(), [x], row)
        for row, x in enumerate(reader.predictor.predict(images()))
    ]


def score_lines(
    reader: Reader, predicted: Iterable[LabelledPrediction], fold: bool
) -> list[Comparison]:
    comparisons = []
    for own, readings in _decoded(reader, predicted):
        truth, detection = normalize_text(own.truth, fold), own.detection
        joint = " " if " " in truth else ""
        text = normalize_text(joint.join(reading.text for reading in readings), fold)
        if own.is_whole_page:
            truth, text = truth.replace(" ", ""), text.replace(" ", "")
        if detection is Detection.SPURIOUS and not (text or reader.pipeline.keeps_empty_lines):
            continue
        if detection is Detection.CORRECT and len(text) < _LEAST_LENGTH_SHARE * len(truth):
            detection = Detection.SHORT
        confidence = min((reading.confidence for reading in readings), default=0.0)
        each = tuple(x.confidence for reading in readings for x in reading.characters)
        each = each if len(each) == len(text) else ()  # normalising may join some
        line = compare(truth, text, own.name, own.writer)
        line = replace(line, row=own.row, box=own.box, detection=detection)
        if readings and not own.is_whole_page:
            line = replace(line, line_confidence=min(x.line_confidence or 0.0 for x in readings))
        comparisons.append(replace(line, confidence=confidence, confidences=each))
    return comparisons


def _decoded(
    reader: Reader, predicted: Iterable[LabelledPrediction]
) -> Iterator[tuple[LabelledPrediction, list[Reading]]]:
    """A page's lines are decoded together, as they are for a user."""
    for page in (list(own) for _, own in groupby(predicted, lambda own: own.row)):
        readings = iter(reader.decode([piece for own in page for piece in own.pieces]))
        yield from ((own, list(islice(readings, len(own.pieces)))) for own in page)


def read_and_score(reader: Reader, lines: Iterable[Line], fold: bool) -> list[Comparison]:
    return score_lines(reader, predict_lines(reader, lines), fold)


def score_lists(truth: Path, predictions: Path, fold: bool) -> list[Comparison]:
    """Joins two list files by name. A line without a prediction counts as read empty."""
    true_texts = _texts_by_name(truth, fold, predictions=False)
    if not true_texts:
        raise DataError(f"{truth} has no rows. Give each line a row with its name and its text.")
    predicted = _texts_by_name(predictions, fold, predictions=True)
    if strangers := [name for name in predicted if name not in true_texts]:
        raise DataError(
            f"{predictions}: {len(strangers)} names, such as '{strangers[0]}', are not in {truth}. "
            "Both files must name lines the same way."
        )
    if missing := [name for name in true_texts if name not in predicted]:
        log.warning(
            "%s lacks %d lines, such as '%s'. Their characters count as errors.",
            *(predictions, len(missing), missing[0]),
        )
    if empty := [name for name, text in true_texts.items() if not text and predicted.get(name)]:
        log.warning(
            "%s: %d lines, such as '%s', have no text. All that is read in them counts as errors.",
            *(truth, len(empty), empty[0]),
        )
    return [compare(text, predicted.get(name, ""), name) for name, text in true_texts.items()]


def _texts_by_name(path: Path, fold: bool, predictions: bool) -> dict[str, str]:
    texts: dict[str, str] = {}
    invisible = 0
    for row in read_rows(DiskFile(path), predictions):
        if isinstance(row, Skip):
            raise DataError(row.message)
        name = normalize_text(row.name, fold_full_width=False)
        if name in texts:
            raise DataError(f"{row.place}: '{name}' is listed twice. Keep one row for each line.")
        texts[name] = normalize_text(row.text, fold)
        invisible += len(INVISIBLE.findall(row.text))
    if invisible:
        log.warning("%s: %d invisible characters, such as U+200B, are dropped.", path, invisible)
    return texts
