"""The untuned pretrained model's readings, beside which every model is shown."""

import json
from dataclasses import astuple, replace

from hctr import __version__
from hctr.bundle.outside_weights import RECOGNIZER
from hctr.bundle.pretrained import open_pretrained
from hctr.data.tables import Table
from hctr.evaluation.metrics import Comparison, Detection
from hctr.evaluation.page_matching import score_table
from hctr.evaluation.scoring import scoring_reader
from hctr.storage.atomic_files import fingerprint
from hctr.storage.directory import StorageDir

_READING_VERSION = 7
"""Raise it when the pretrained model would read or be scored differently."""


def score_baseline(
    table: Table, pages: bool, fold: bool, cache: StorageDir | None
) -> list[Comparison]:
    """All models share the result through `cache`."""
    key = fingerprint(RECOGNIZER.sha256, __version__, _READING_VERSION, table.hash, pages, fold)
    name = f"baseline/{key}.json"
    if cache and (content := cache.get(name)):
        lines = [Comparison(*row) for row in json.loads(content)]
        return [replace(x, detection=x.detection and Detection(x.detection)) for x in lines]
    lines = score_table(scoring_reader(open_pretrained()), table, pages, fold)
    if cache:
        cache.put(name, json.dumps([astuple(replace(x, confidences=())) for x in lines]).encode())
    return lines
