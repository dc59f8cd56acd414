"""Sources of records: the files in a folder, an archive or an S3 prefix, or a generator."""

import logging
import os
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from typing import Any

from hctr import limits
from hctr.alphabet import without_spelling_spaces
from hctr.data.source_files import list_source, recognized
from hctr.errors import DataError
from hctr.formats.common.columns import TEXT_COLUMN
from hctr.formats.gt_pairs import is_whole_page
from hctr.formats.own_readings import REMEDY, is_uncorrected
from hctr.formats.registry import IMAGE_FORMATS, Format, all_formats
from hctr.imaging.crop_and_scale import crop_to_ink
from hctr.imaging.loading import check_line_shape
from hctr.records import Glyph, Line, Page, Record, Skip
from hctr.settings.data import DEFAULT_WRITER_PATTERN
from hctr.storage import s3
from hctr.storage.data_files import OPENED, DataFile, file_at
from hctr.storage.text_encodings import readable_path

_LISTED_FILES = 1000
_SPLIT_WORDS = {"train": "train", "training": "train", "test": "test", "testing": "test"}
_SPLIT_WORDS |= dict.fromkeys(("val", "valid", "validation", "dev"), "val")
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Generated:
    records: Callable[[str], Iterator[Record]]
    holds_glyphs: bool = False


@dataclass(frozen=True)
class SourceFile:
    """One readable file of a source."""

    file: DataFile
    format: Format
    split: str | None = None
    """`train`, `val` or `test`, if its format's paths say that."""

    @property
    def holds_glyphs(self) -> bool:
        return self.format.holds_glyphs

    def records(self, writer_pattern: str = DEFAULT_WRITER_PATTERN) -> Iterator[Record]:
        """What the file holds. A fault becomes a Skip, and the caller decides whether to stop."""
        path = self.file.path
        file_writer = writer_of(path.name, writer_pattern)
        try:
            for record in self.format.read(self.file):
                if isinstance(record, Glyph) and self.format in IMAGE_FORMATS:
                    yield Glyph(record.text, crop_to_ink(record.image).image, file_writer)
                elif isinstance(record, Glyph):
                    yield Glyph(record.text, record.image, file_writer or path.stem)
                elif isinstance(record, Line):
                    yield self._checked(record, writer_pattern)
                elif isinstance(record, Page):
                    texts = tuple(map(without_spelling_spaces, record.texts))
                    writer = writer_or_name(record.name, writer_pattern)
                    yield replace(record, texts=texts, writer=writer)
                else:
                    yield record
        except DataError as error:
            yield Skip("corrupt file", str(error))

    def _checked(self, line: Line, writer_pattern: str) -> Record:
        place = f"{self.file.label}, {line.name}"
        if len(line.text) > limits.LINE_CHARACTERS:
            problem = f"more than {limits.LINE_CHARACTERS:,} characters. Cut it into lines."
            return Skip("bad row", f"{place}: {problem}")
        try:
            check_line_shape(line.image, place)
        except DataError as error:
            return Skip("bad image", str(error), text=line.text)
        if not line.page and is_whole_page(line):
            remedy = "Put its text into a .gt.txt file of the image's name, and give that instead."
            return Skip("bad row", f"{place} is a whole page, and a row is one line. {remedy}")
        if line.page:
            line = replace(line, writer=writer_or_name(line.page, writer_pattern))
        elif not line.writer:
            line = replace(line, writer=writer_of(line.name, writer_pattern))
        if line.boxes is not None:
            return line
        return replace(line, text=without_spelling_spaces(line.text))


Source = SourceFile | Generated


def writer_of(name: str, pattern: str) -> str:
    match = re.search(pattern, PurePosixPath(name).name) or re.search(pattern, name)
    return (match[1] or "") if match else ""


def writer_or_name(page: str, pattern: str) -> str:
    return writer_of(page, pattern) or page


@dataclass(frozen=True)
class OpenSource:
    parts: list[SourceFile]
    """In the order of their names."""
    faults: list[Skip]
    """For archives that cannot be opened."""
    others: dict[str, str]
    """The remaining files, and why they are passed over unless a part names them."""
    opened: set[str]

    def records(self) -> Iterator[Record]:
        yield from self.faults
        yield from (record for part in self.parts for record in part.records())


@contextmanager
def open_source(location: str, text_column: str | None = None) -> Iterator[OpenSource]:
    opened: set[str] = set()
    with ExitStack() as archives:
        listing = list_source(location, {TEXT_COLUMN: text_column, OPENED: opened}, archives)
        parts = [SourceFile(*own, _split_of(*own, location)) for own in listing.readable]
        faults = [Skip("unread archive", str(error)) for error in listing.faults]
        yield OpenSource(parts, faults, listing.others, opened)


def without_own_readings(parts: list[SourceFile]) -> list[SourceFile]:
    """Training on a model's own mistakes would teach them, and scoring would hide them."""
    own = [part.file.label for part in parts if is_uncorrected(part.file)]
    if own:
        log.warning(
            "%d files are hctr's own uncorrected readings, and are left out. The first is %s. %s",
            *(len(own), own[0], REMEDY),
        )
    left_out = set(own)
    return [part for part in parts if part.file.label not in left_out]


def _split_of(file: DataFile, format: Format, location: str) -> str | None:
    """By the nearest word of its path within the source."""
    inside = file.label.removeprefix(location if s3.is_s3(location) else str(Path(location)))
    words = re.findall("[a-z]+", inside.lower()) if format.names_splits else []
    return next((_SPLIT_WORDS[word] for word in reversed(words) if word in _SPLIT_WORDS), None)


def passed_over(sources: Iterable[OpenSource]) -> dict[str, dict[str, Any]]:
    """Once they are read: for each reason, the `count` of files that were not, and the first."""
    opened, others = set[str](), dict[str, str]()
    for source in sources:
        opened |= source.opened | {os.path.normpath(part.file.label) for part in source.parts}
        others |= source.others
    files = defaultdict(list)
    for label, reason in others.items():
        if os.path.normpath(label) not in opened:
            files[reason].append(readable_path(label))
    return {why: {"count": len(own), "files": own[:_LISTED_FILES]} for why, own in files.items()}


def has_companions(location: str) -> bool:
    """Whether a file of this name refers to others."""
    suffix = PurePosixPath(location).suffix.lower()
    return bool(suffix) and any(suffix in own.suffixes and own.companions for own in all_formats())


def paths_read_by(location: str, root: Path, text_column: str | None = None) -> list[str]:
    """A source, and the images that it names. Relative paths start at `root`.

    Images are given by their folder, unless that folder also holds `root` and so its results.
    """
    file = file_at(location if s3.is_s3(location) else str(root / location))
    file.memo[TEXT_COLUMN] = text_column
    labels: set[str] = set()
    for _, format in recognized([file], all_formats(), is_named=True) if file.exists() else []:
        with suppress(DataError):  # reading it will say what is wrong
            labels = {other.label for other in (format.companions or (lambda _: ()))(file)}
    if s3.is_s3(location):
        return [location, *sorted({url.rpartition("/")[0] for url in labels})]
    beside = (os.path.relpath(label, (root / location).parent) for label in labels)
    images = {Path(os.path.normpath(Path(location).parent / path)) for path in beside}
    folders = {image.parent for image in images}
    too_wide = {own for own in folders if root.resolve().is_relative_to((root / own).resolve())}
    places = (folders - too_wide) | {image for image in images if image.parent in too_wide}
    return [location, *sorted(map(str, places))]
