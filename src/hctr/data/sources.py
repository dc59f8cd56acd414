"""Sources of records: the files in a folder, a zip archive or an S3 prefix, or a generator."""

import os
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from typing import Any

from hctr import limits
from hctr.errors import DataError
from hctr.formats import character_folders, gt_pairs, image_list, paddleocr_pages
from hctr.formats.common.crop_lines import page_stem
from hctr.formats.registry import FORMATS, IMAGE_FORMATS, Format, read_xml
from hctr.imaging.crop_and_scale import crop_to_ink
from hctr.imaging.loading import check_line_shape
from hctr.records import Glyph, Line, Page, Record, Skip
from hctr.settings.data import DEFAULT_WRITER_PATTERN
from hctr.storage import s3
from hctr.storage.data_files import (
    DataFile,
    DiskFile,
    S3File,
    ZipMember,
    file_at,
    files_under,
    is_hidden,
)
from hctr.storage.zip_archives import open_members


@dataclass(frozen=True)
class Generated:
    records: Callable[[str], Iterator[Record]]
    holds_glyphs: bool = False


@dataclass(frozen=True)
class SourceFile:
    """One readable file of a source."""

    file: DataFile
    format: Format

    @property
    def holds_glyphs(self) -> bool:
        return self.format.holds_glyphs

    def records(self, writer_pattern: str = DEFAULT_WRITER_PATTERN) -> Iterator[Record]:
        """What the file holds. A fault becomes a Skip, and the caller decides whether to stop."""
        path = self.file.path
        file_writer = _writer(path.name, writer_pattern)
        try:
            for record in self.format.read(self.file):
                if isinstance(record, Glyph) and self.format in IMAGE_FORMATS:
                    yield Glyph(record.text, crop_to_ink(record.image).image, file_writer)
                elif isinstance(record, Glyph):
                    yield Glyph(record.text, record.image, file_writer or path.stem)
                elif isinstance(record, Line):
                    yield self._checked(record, writer_pattern)
                elif isinstance(record, Page):
                    yield replace(record, writer=writer_or_name(record.name, writer_pattern))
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
        if line.page:
            line = replace(line, writer=writer_or_name(line.page, writer_pattern))
        elif not line.writer:
            line = replace(line, writer=_writer(line.name, writer_pattern))
        return line


Source = SourceFile | Generated


def _writer(name: str, pattern: str) -> str:
    match = re.search(pattern, PurePosixPath(name).name) or re.search(pattern, name)
    return (match[1] or "") if match else ""


def writer_or_name(page: str, pattern: str) -> str:
    return _writer(page, pattern) or page


@contextmanager
def open_source(location: str) -> Iterator[list[SourceFile]]:
    """Yields the readable files at a location, in the order of their names."""
    with ExitStack() as archives:
        files = _files_at(location)
        is_named = len(files) == 1 and Path(files[0].label) == Path(location)
        if unpacked := any(file.path.suffix.lower() == ".zip" for file in files):
            files = list(_with_members(files, archives))
        parts = _parts(files, FORMATS, is_named and not unpacked) or _parts(files, IMAGE_FORMATS)
        if all(part.format.read is character_folders.read_unlabelled for part in parts):
            raise DataError(
                f"{location} holds no data that hctr reads. Give CASIA's files, PAGE XML or ALTO, "
                "a list of images and texts, .gt.txt pairs, a folder for each character, or a "
                "folder or zip archive of them."
            )
        yield _without_copies(parts)


def has_companions(location: str) -> bool:
    """Whether a file of this name refers to others."""
    suffix = PurePosixPath(location).suffix.lower()
    return bool(suffix) and any(suffix in known.suffixes and known.companions for known in FORMATS)


def paths_read_by(location: str, root: Path) -> list[str]:
    """A source, and the images that it names. Relative paths start at `root`.

    Images are given by their folder, unless that folder also holds `root` and so its results.
    """
    file = file_at(location if s3.is_s3(location) else str(root / location))
    labels: set[str] = set()
    for part in _parts([file], FORMATS, is_named=True) if file.exists() else []:
        with suppress(DataError):  # reading it will say what is wrong
            labels = {other.label for other in (part.format.companions or (lambda _: ()))(file)}
    if s3.is_s3(location):
        return [location, *sorted({url.rpartition("/")[0] for url in labels})]
    beside = (os.path.relpath(label, (root / location).parent) for label in labels)
    images = {Path(os.path.normpath(Path(location).parent / path)) for path in beside}
    folders = {image.parent for image in images}
    too_wide = {
        folder for folder in folders if root.resolve().is_relative_to((root / folder).resolve())
    }
    places = (folders - too_wide) | {image for image in images if image.parent in too_wide}
    return [location, *sorted(map(str, places))]


def _files_at(location: str) -> list[DataFile]:
    memo: dict[Any, Any] = {}
    if s3.is_s3(location):
        urls = (url for url, _ in sorted(s3.list_objects(location)))
        return [S3File(url, memo=memo) for url in urls if not any(map(is_hidden, url.split("/")))]
    path = Path(location)
    if not (location and path.exists()):
        raise DataError(f"{location or repr(location)} does not exist. Check the path.")
    return [DiskFile(file, memo=memo) for file in files_under(path) if file.is_file()]


def _with_members(files: list[DataFile], archives: ExitStack) -> Iterator[DataFile]:
    for file in files:
        if file.path.suffix.lower() != ".zip":
            yield file
        elif isinstance(file, ZipMember):
            raise DataError(f"{file.label} is an archive inside an archive. Unpack the outer one.")
        else:
            yield from _with_members(open_members(file, archives), archives)


def _parts(
    files: list[DataFile], formats: Iterable[Format], is_named: bool = False
) -> list[SourceFile]:
    parts = []
    for file in files:
        suffix = file.path.suffix.lower()
        if not is_named and paddleocr_pages.is_by_product(file):
            continue
        possible = (f for f in formats if suffix in f.suffixes and (is_named or not f.only_by_name))
        if known := next((known for known in possible if known.recognize(file)), None):
            parts.append(SourceFile(file, known))
    return parts


def _without_copies(parts: list[SourceFile]) -> list[SourceFile]:
    """Tools export a page as both page/x.xml and alto/x.xml."""
    kept: dict[object, SourceFile] = {}
    for part in parts:
        key: object = part.file.label
        if part.format.read is read_xml:
            folder = part.file.path.parent
            folder = folder.parent if folder.name.lower() in ("page", "alto") else folder
            key = (folder, page_stem(part.file))
        kept.setdefault(key, part)
    return _without_listed_pairs(list(kept.values()))


def _without_listed_pairs(parts: list[SourceFile]) -> list[SourceFile]:
    """A folder may label an image twice: in a file of its own, and in a list."""
    if not any(part.format.read is gt_pairs.read_pair for part in parts):
        return parts
    listed: set[str] = set()
    for part in parts:
        if part.format.read is image_list.read_list:
            with suppress(DataError):  # reading it will say what is wrong
                listed |= {os.path.normpath(x.label) for x in image_list.listed_images(part.file)}

    def is_listed(pair: DataFile) -> bool:
        return any(os.path.normpath(x.label) in listed for x in gt_pairs.paired_images(pair))

    return [
        p
        for p in parts
        if not (listed and p.format.read is gt_pairs.read_pair and is_listed(p.file))
    ]
