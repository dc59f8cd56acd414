"""Comparing a model's readings, or a file of them, with the truth."""

import logging
from collections.abc import Iterable, Iterator
from pathlib import Path

from hctr.alphabet import normalize_text
from hctr.errors import DataError
from hctr.evaluation.metrics import Comparison, compare
from hctr.formats.files import DiskFile
from hctr.formats.lists import read_rows
from hctr.inference.reader import LineReader
from hctr.records import Gray, Line, Skip

log = logging.getLogger(__name__)


def score_lines(reader: LineReader, lines: Iterable[Line], fold: bool) -> list[Comparison]:
    labels = []

    def images() -> Iterator[Gray]:
        for line in lines:
            labels.append((normalize_text(line.text, fold), line.name, line.writer))
            yield line.image

    texts = [normalize_text(reading.text, fold) for reading in reader.read(images())]
    return [
        compare(truth, text, name, writer)
        for (truth, name, writer), text in zip(labels, texts, strict=True)
    ]


def score_lists(truth: Path, predictions: Path, fold: bool) -> list[Comparison]:
    """Joins two list files by name. A line without a prediction counts as read empty."""
    true_texts, predicted = _texts_by_name(truth, fold), _texts_by_name(predictions, fold)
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
    return [compare(text, predicted.get(name, ""), name) for name, text in true_texts.items()]


def _texts_by_name(path: Path, fold: bool) -> dict[str, str]:
    texts: dict[str, str] = {}
    for row in read_rows(DiskFile(path)):
        if isinstance(row, Skip):
            raise DataError(row.message)
        name = normalize_text(row.name, fold_full_width=False)
        if name in texts:
            raise DataError(f"{row.place}: '{name}' is listed twice. Keep one row for each line.")
        texts[name] = normalize_text(row.text, fold)
    return texts
