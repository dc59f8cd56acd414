"""Unlabelled lines with a teacher's readings for labels, joined to the training data."""

import copy
import json
import logging
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from hctr.alphabet import Alphabet, normalize_text
from hctr.data.ingesting import as_row
from hctr.data.tables import Table, TableWriter, to_row
from hctr.progress import track
from hctr.storage.atomic_files import fingerprint
from hctr.storage.directory import StorageDir
from hctr.synthesis.sources import add_sources
from hctr.training.distillation import Teacher
from hctr.training.distributed import Distributed
from hctr.training.inputs import TrainingInputs

PSEUDO_LABELS = "taught.txt"
log = logging.getLogger(__name__)


@contextmanager
def with_pseudo_labels(
    inputs: TrainingInputs, dist: Distributed, cache: StorageDir
) -> Iterator[TrainingInputs]:
    """Their characters join the alphabet, and they feed synthesis as labelled lines do."""
    settings, dataset, teacher = inputs.settings, inputs.dataset, inputs.teacher
    if not (settings.teacher and teacher and (unlabelled := dataset.unlabelled)):
        yield inputs
        return
    readings = _readings(teacher, unlabelled, dataset.fold_full_width, dist, cache)
    with tempfile.TemporaryDirectory() as scratch:
        writer, least = TableWriter(Path(scratch), "taught"), settings.teacher.min_confidence
        for row, (text, confidence) in enumerate(readings):
            if text and confidence >= least:
                writer.add(to_row(as_row(replace(unlabelled.line(row), text=text))))
        lines = Table(Path(scratch), writer.finish())
        log.log(
            logging.INFO if 2 * len(lines) >= len(unlabelled) else logging.WARNING,
            "The teacher reads %d of %d unlabelled lines with at least teacher.min_confidence.",
            *(len(lines), len(unlabelled)),
        )
        texts, joined = lines.strings("text"), copy.copy(dataset)
        joined.train = dataset.train.followed_by(lines)
        joined.alphabet = Alphabet(sorted(set(dataset.alphabet.characters).union(*texts)))
        synthetic = add_sources(inputs.synthetic, joined, lines, Path(scratch))
        yield replace(inputs, dataset=joined, synthetic=synthetic, taught=texts)


def read_pseudo_labels(trained: Path) -> list[str]:
    path = trained / PSEUDO_LABELS
    return path.read_text("utf-8").split("\n") if path.exists() else []


def _readings(
    teacher: Teacher, lines: Table, fold: bool, dist: Distributed, cache: StorageDir
) -> list[tuple[str, float]]:
    """Kept, so that a resumed training and every trial have the very same labels."""
    name = f"taught/{fingerprint(teacher.hash, lines.hash, fold)}.json"
    if content := dist.broadcast(cache.get(name) if dist.is_primary else None):
        return [(text, confidence) for text, confidence in json.loads(content)]
    teacher.move_to(dist.device)
    rows = track(range(dist.rank, len(lines), dist.world_size), "The teacher reads")
    own = teacher.reader.read(map(lines.image, rows))
    shares = dist.all_gather([(normalize_text(x.text, fold), x.confidence) for x in own])
    readings = [shares[row % len(shares)][row // len(shares)] for row in range(len(lines))]
    if dist.is_primary:
        cache.put(name, json.dumps(readings, ensure_ascii=False).encode())
    return readings
