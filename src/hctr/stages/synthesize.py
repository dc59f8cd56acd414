"""Synthesize: templates from the training lines, a stored set of new lines, a contact sheet."""

import logging
import multiprocessing
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from hctr import s3
from hctr.alphabet import normalize_text
from hctr.data.store import Dataset, write_manifest
from hctr.data.tables import Row, Table, TableWriter, to_row
from hctr.errors import DataError
from hctr.files import fingerprint, replacing_folder
from hctr.formats.files import DiskFile, S3File
from hctr.images import encode_png
from hctr.machine import usable_cores
from hctr.progress import progress_bar, track
from hctr.records import Line
from hctr.settings.data import SynthesizeSettings
from hctr.synthesis.boxes import estimate_boxes
from hctr.synthesis.lines import LineSynthesizer
from hctr.synthesis.sheet import contact_sheet
from hctr.synthesis.store import CORPUS, origin_of
from hctr.textfiles import decode_text

SHEET = "contact-sheet.png"
_SHEET_PAIRS = 8
_CHUNK_LINES = 200
_LINES_WORTH_A_PROCESS = 2000
log = logging.getLogger(__name__)


def synthesize(settings: SynthesizeSettings, data: Path, output: Path) -> dict[str, int]:
    """Returns the numbers of templates and of stored lines."""
    dataset = Dataset(data)
    if not len(dataset.glyphs):
        log.info("The training data has no isolated characters, so nothing is synthesised.")
    with replacing_folder(output) as folder:
        corpus = _read_corpus(settings.corpus, dataset) if len(dataset.glyphs) else ""
        (folder / CORPUS).write_text(corpus, encoding="utf-8")
        templates = _write_templates(dataset, folder)
        writer = TableWriter(folder, "lines")
        if templates["rows"]:
            maker = _Maker(Table(folder, templates), dataset.glyphs, corpus, settings)
            with progress_bar("Synthesising") as update:
                for done, row in enumerate(_rows(maker, settings)):
                    writer.add(row)
                    update(done / settings.lines, "")
            (folder / SHEET).write_bytes(encode_png(contact_sheet(maker.examples())))
        tables = {"templates": templates, "lines": writer.finish()}
        write_manifest(
            folder,
            tables,
            made_from=origin_of(dataset),
            settings=settings.model_dump(mode="json", exclude={"workers"}),
            corpus=fingerprint(corpus),
        )
    return {name: entry["rows"] for name, entry in tables.items()}


def _read_corpus(paths: list[str], dataset: Dataset) -> str:
    """The corpus without the characters that no glyph can draw."""
    drawable = set(dataset.glyphs.categories("text")[0])
    kept = []
    for path in paths:
        file = S3File(path) if s3.is_s3(path) else DiskFile(Path(path))
        text = normalize_text(decode_text(file.read(), path), dataset.fold_full_width)
        kept.append("".join(character for character in text if character in drawable))
        if not kept[-1]:
            raise DataError(
                f"{path} has none of the isolated characters of the training data. Choose another "
                "text for synthesize.corpus, or none for random order."
            )
    return "".join(kept)


def _write_templates(dataset: Dataset, folder: Path) -> dict[str, Any]:
    writer = TableWriter(folder, "templates")
    if len(dataset.glyphs):
        for index in track(range(len(dataset.train)), "Finding character boxes"):
            line = dataset.train.line(index)
            if line.boxes is None:
                line = replace(line, boxes=estimate_boxes(line.image, line.text))
            writer.add(to_row(line))
    return writer.finish()


class _Maker:
    """Makes line number n from the seed and n alone, whichever process is asked."""

    def __init__(
        self, templates: Table, glyphs: Table, corpus: str, settings: SynthesizeSettings
    ) -> None:
        self._synthesizer = LineSynthesizer(templates, glyphs, corpus, settings.writers)
        self._settings = settings

    def pair(self, number: int) -> tuple[int, Line]:
        rng = np.random.default_rng([self._settings.seed, number])
        template = int(rng.integers(len(self._synthesizer.templates)))
        line = self._synthesizer.make(template, self._settings.height, rng)
        return template, replace(line, name=f"synthetic-{number}")

    def rows(self, numbers: range) -> list[Row]:
        return [to_row(self.pair(number)[1]) for number in numbers]

    def examples(self) -> list[tuple[Line, str]]:
        shown = []
        for index, line in map(self.pair, range(_SHEET_PAIRS)):
            template = self._synthesizer.templates.line(index)
            shown += [(template, f"template {template.name}"), (line, line.text)]
        return shown


_worker_maker: _Maker


def _start_worker(maker: _Maker) -> None:
    global _worker_maker
    _worker_maker = maker
    cv2.setNumThreads(0)


def _worker_rows(numbers: range) -> list[Row]:
    return _worker_maker.rows(numbers)


def _rows(maker: _Maker, settings: SynthesizeSettings) -> Iterator[Row]:
    numbers = range(settings.lines)
    chunks = [numbers[start : start + _CHUNK_LINES] for start in numbers[::_CHUNK_LINES]]
    workers = settings.workers or min(usable_cores(), settings.lines // _LINES_WORTH_A_PROCESS)
    if workers <= 1:
        for chunk in chunks:
            yield from maker.rows(chunk)
        return
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(workers, context, _start_worker, (maker,)) as pool:
        # A few chunks at a time, so that finished lines cannot pile up in memory.
        for start in range(0, len(chunks), 8 * workers):
            for rows in pool.map(_worker_rows, chunks[start : start + 8 * workers]):
                yield from rows
