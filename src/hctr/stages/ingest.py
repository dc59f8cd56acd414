"""Ingest: data files to the Arrow store, with splits, an alphabet and a report."""

import logging
import re
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from hctr.bundle.pretrained import open_pretrained
from hctr.data.ingesting import Entries, Ingestion
from hctr.data.sources import (
    OpenSource,
    Source,
    SourceFile,
    open_source,
    passed_over,
    without_own_readings,
)
from hctr.data.splits import find_overlaps
from hctr.data.store import PAGES, TEST, TRAINING, Dataset, open_test_sets, write_manifest
from hctr.data.tables import Table
from hctr.data.transcribed_pages import Aligner
from hctr.data.unlabelled import write_unlabelled
from hctr.decoding.passages import Passages
from hctr.errors import DataError
from hctr.formats.own_readings import UNCORRECTED
from hctr.readers import open_reader
from hctr.settings.data import IngestSettings
from hctr.storage.atomic_files import replacing_folder, write_json
from hctr.synthesis.screen_text import ScreenGenerator
from hctr.synthesis.simulated import simulated_sources

REPORT, OVERLAYS = "report.json", "alignment"
_LISTED_FAULTS, _MUCH_SEEN = 1000, 0.2
_ENOUGH_VAL_CHARACTERS = 1000  # one error is then the default promote.margin
_HELD_OUT_LIST = re.compile(
    r"(?i)(.*_)?(test|val|valid|validation|dev)(_.*)?(?<!\d)\.(txt|tsv|csv|lst)"
)
log = logging.getLogger(__name__)


def ingest(settings: IngestSettings, output: Path) -> dict[str, Any]:
    """Writes the store to `output` and returns its report."""
    with ExitStack() as stack:
        folder = stack.enter_context(replacing_folder(output))
        aligner = Aligner(lambda: open_reader(open_pretrained()), folder / OVERLAYS)
        ingestion = Ingestion(settings, aligner)
        # All are opened before any is read, so that a wrong path fails at once.
        locations = dict.fromkeys(path for own in settings.splits.values() for path in own)
        opened = {x: stack.enter_context(open_source(x, settings.text_column)) for x in locations}
        sources = _by_split(ingestion, opened)
        train, val = sources.pop("train"), sources.pop("val")
        test_folder, training_folder = folder / TEST, folder / TRAINING
        test_folder.mkdir()
        training_folder.mkdir()
        test_tables: Entries = {}
        for name, test in sources.items():
            test_tables |= ingestion.write_split(name, test, test_folder)
        roles = {"val_sets": list(settings.val_sets)} if settings.val_sets else {}
        write_manifest(test_folder, test_tables, **roles)

        tables = ingestion.write_training(train, val, training_folder)
        train_lines = Table(training_folder, tables["train"])
        held_out = [Table(training_folder, tables["val"]), *open_test_sets(folder).values()]
        with_pages = [*held_out, *open_test_sets(folder, pages=True).values()]
        writers = {writer for table in with_pages for writer in table.strings("writer")}
        tables |= ingestion.write_glyphs(train, writers, training_folder)
        if settings.unlabelled:
            tables |= write_unlabelled(ingestion, train_lines, held_out, training_folder)

        texts = train_lines.strings("text")
        # A line that was skipped for its image is still on its page.
        texts += Table(training_folder, tables[f"train{PAGES}"]).strings("text")
        texts += Table(training_folder, tables["glyphs"]).categories("text")[0]
        write_manifest(
            training_folder,
            tables,
            alphabet="".join(sorted(set("".join(texts)) - {"\n"})),
            fold_full_width=settings.fold_full_width,
            simulated=bool(settings.simulate or (settings.screen and not settings.val)),
        )
        report = _report(folder, ingestion) | {"passed_over": passed_over(opened.values())}
        _warn(report, settings)
        write_json(folder / REPORT, report)
    return report


def _by_split(ingestion: Ingestion, opened: Mapping[str, OpenSource]) -> dict[str, list[Source]]:
    settings = ingestion.settings
    if settings.simulate:
        log.warning("This data is simulated from fonts. Its figures say nothing of handwriting.")
        return {"val": [], **simulated_sources(settings.simulate)}
    for fault in (fault for source in opened.values() for fault in source.faults):
        ingestion.skip(fault)
    files, held_out = dict[str, list[SourceFile]](), list[SourceFile]()
    for split, paths in settings.splits.items():
        files[split] = []
        for path in paths:
            files[split] += (
                parts := _parts_for(
                    "val" if split in settings.val_sets else split, opened[path].parts
                )
            )
            held_out += parts if path not in settings.train else []
    files["train"] = _without(files["train"], held_out, ingestion)
    _add_published_splits(files, [x for path in settings.train for x in opened[path].parts])
    used = {part.file.label for own in files.values() for part in own}
    for part in (x for source in opened.values() for x in source.parts if x.file.label not in used):
        ingestion.skipped.update(["file of another split"] * bool(part.split))
    sources = {split: list[Source](without_own_readings(found)) for split, found in files.items()}
    for split, found in files.items():
        ingestion.skipped.update([UNCORRECTED] * (len(found) - len(sources[split])))
        if found and not sources[split]:
            raise DataError(f"The split '{split}' has only hctr's own readings. Correct some.")
    if screen := settings.screen:
        generator = ScreenGenerator(screen)
        sources["train"].append(generator.source("train", screen.lines))
        sources["val"] = sources["val"] or [generator.source("val", screen.val_lines)]
    return sources


def _parts_for(split: str, parts: list[SourceFile]) -> list[SourceFile]:
    """Of a source that is published in several splits, only the matching one."""
    role, published = split if split in ("train", "val") else "test", {x.split for x in parts}
    if len(published - {None}) < 2 or role not in published:
        return parts
    return [part for part in parts if (part.split or "train") == role]


def _add_published_splits(files: dict[str, list[SourceFile]], given: list[SourceFile]) -> None:
    """What a training source holds for validation and test serves so, unless other data does."""
    used = {part.file.label for own in files.values() for part in own}
    for split in ("val", "test"):
        own = [part for part in given if part.split == split and part.file.label not in used]
        if own and not files.get(split):
            log.info("%s is used as '%s', as its path says.", own[0].file.label, split)
            files[split] = own


def _without(
    train: list[SourceFile], held_out: list[SourceFile], ingestion: Ingestion
) -> list[SourceFile]:
    """A training folder may also hold the files that are named for validation and test."""
    taken = {Path(part.file.label).resolve() for part in held_out}
    kept = [part for part in train if Path(part.file.label).resolve() not in taken]
    if len(kept) < len(train):
        ingestion.skipped["training file that is also held out"] += len(train) - len(kept)
    for part in kept:
        if _HELD_OUT_LIST.fullmatch(part.file.path.name):
            log.warning(
                "%s is trained on. To hold it out, name it under ingest.val or ingest.test.",
                part.file.label,
            )
    return kept


def _report(folder: Path, ingestion: Ingestion) -> dict[str, Any]:
    dataset = Dataset(folder)
    splits = {"train": dataset.train, "val": dataset.val, **open_test_sets(folder)}
    plain = {n: own for n, own in open_test_sets(folder, pages=True).items() if n not in splits}
    splits, training = splits | plain, Passages(dataset.train.strings("text"))
    counts = {}
    for name, table in splits.items():
        characters, texts = table.characters(), table.strings("text")
        del characters["\n"]
        rows = [row for text in texts for row in text.split("\n")]
        repeated = sum(map(len, filter(training.are_repeated_in, rows))) if name != "train" else 0
        counts[name] = {
            "pages": len(set(table.strings("page")) - {""}),
            "lines": len(rows),
            "characters": characters.total(),
            "writers": len(set(table.strings("writer")) - {""}),
            "seen_in_training": repeated / max(1, characters.total()),
            "unseen_characters": {
                character: count
                for character, count in characters.most_common()
                if character not in dataset.alphabet
            },
        }
    return {
        "simulated": dataset.simulated,
        "alphabet": len(dataset.alphabet.characters),
        "glyphs": len(dataset.glyphs),
        "unlabelled": len(dataset.unlabelled or ()),
        "splits": counts,
        "alignment": ingestion.aligner.pages,
        "skipped": dict(ingestion.skipped),
        "faults": ingestion.faults[:_LISTED_FAULTS],
        "replaced_labels": ingestion.replaced[:_LISTED_FAULTS],
        "overlaps": find_overlaps(splits, ingestion.digests_of),
    }


def _warn(report: dict[str, Any], settings: IngestSettings) -> None:
    for overlap in report["overlaps"]:
        if overlap["writers"] or overlap["images"]:
            log.warning(
                "%s and %s share %d writers and %d images, which flatters the figures.",
                *overlap["splits"],
                overlap["writers"],
                overlap["images"],
            )
    if (seen := report["splits"]["val"]["seen_in_training"]) > _MUCH_SEEN and not report[
        "simulated"
    ]:
        log.warning(
            "%.0f%% of the validation text is in lines that repeat the training text. If your "
            "texts to come are new, go by the figures under new_text.",
            100 * seen,
        )
    characters = report["splits"]["val"]["characters"]
    if characters < _ENOUGH_VAL_CHARACTERS and not report["simulated"]:
        log.warning(
            "Validation has only %d characters, so one error moves its CER by %.2f points. That "
            "is too few to choose between close epochs or models. Label more lines to trust it.",
            *(characters, 100 / max(1, characters)),
        )
    if settings.expected_characters not in (None, report["alphabet"]):
        log.warning(
            "The alphabet has %d characters, and ingest.expected_characters is %d. Check that "
            "every archive is listed and whole.",
            report["alphabet"],
            settings.expected_characters,
        )
