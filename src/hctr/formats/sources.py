"""Turns a path to a file, a folder, a zip archive or an S3 prefix into records."""

import os
import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath

from hctr import s3
from hctr.errors import DataError
from hctr.formats.dgr import read_page
from hctr.formats.files import DataFile, DiskFile, S3File, ZipMember
from hctr.formats.gnt import read_gnt
from hctr.formats.lists import Row, looks_like_list, read_list, read_rows
from hctr.images import check_line_shape
from hctr.records import Glyph, Line, Record, Skip
from hctr.settings.data import DEFAULT_WRITER_PATTERN


@dataclass(frozen=True)
class Format:
    suffixes: tuple[str, ...]
    read: Callable[[DataFile], Iterator[Record]]
    holds_glyphs: bool = False
    recognize: Callable[[DataFile], bool] | None = None
    """Asked about files found in folders and archives, where the suffix alone says too little."""


FORMATS = (
    Format((".gnt",), read_gnt, holds_glyphs=True),
    Format((".dgrl", ".dgr"), read_page),
    Format((".txt", ".tsv", ".lst"), read_list, recognize=looks_like_list),
)
_UTF8_NAME_FLAG = 0x800
_BY_SUFFIX = {suffix: known for known in FORMATS for suffix in known.suffixes}


@dataclass(frozen=True)
class Part:
    """One readable file of a source."""

    file: DataFile
    format: Format

    def records(self, writer_pattern: str = DEFAULT_WRITER_PATTERN) -> Iterator[Record]:
        """What the file holds. A fault becomes a Skip, and the caller decides whether to stop."""
        file_writer = _writer(self.file.path.name, writer_pattern) or self.file.path.stem
        try:
            for record in self.format.read(self.file):
                if isinstance(record, Glyph):
                    yield Glyph(record.text, record.image, file_writer)
                elif isinstance(record, Line):
                    yield self._checked(record, file_writer, writer_pattern)
                else:
                    yield record
        except DataError as error:
            yield Skip("corrupt file", str(error))

    def _checked(self, line: Line, file_writer: str, writer_pattern: str) -> Record:
        try:
            check_line_shape(line.image, f"{self.file.label}, {line.name}")
        except DataError as error:
            return Skip("bad image", str(error))
        if line.page:
            return replace(line, writer=file_writer)
        return replace(line, writer=_writer(line.name, writer_pattern))


def _writer(name: str, pattern: str) -> str:
    match = re.search(pattern, PurePosixPath(name).name) or re.search(pattern, name)
    return (match[1] or "") if match else ""


@contextmanager
def open_source(location: str) -> Iterator[list[Part]]:
    """Yields the readable files at a location, in the order of their names."""
    with ExitStack() as archives:
        files = _files_at(location)
        named = len(files) == 1 and Path(files[0].label) == Path(location)
        parts = list(_parts(files, archives, named))
        if not parts:
            raise DataError(
                f"{location} holds no data that hctr reads. Give .gnt, .dgrl or .dgr files, a "
                "path<TAB>text list (.txt, .tsv or .lst), or a folder or zip archive of them."
            )
        yield parts


def is_list(location: str) -> bool:
    known = _BY_SUFFIX.get(PurePosixPath(location).suffix.lower())
    return known is not None and known.read is read_list


def paths_read_by(location: str, root: Path) -> list[str]:
    """A source, and its pictures if it is a list file. Relative paths start at `root`.

    Pictures are given by their folder, unless that folder also holds `root` and so its results.
    """
    file = root / location
    if not is_list(location):
        return [location]
    if s3.is_s3(location):
        listed = S3File(location)
        urls = (listed.sibling(row.name).label for row in read_rows(listed) if isinstance(row, Row))
        return [location, *sorted({url.rpartition("/")[0] for url in urls})]
    if not file.is_file():
        return [location]
    names = (row.name for row in read_rows(DiskFile(file)) if isinstance(row, Row))
    pictures = {Path(os.path.normpath(Path(location).parent / name)) for name in names}
    folders = {picture.parent for picture in pictures}
    too_wide = {
        folder for folder in folders if root.resolve().is_relative_to((root / folder).resolve())
    }
    places = (folders - too_wide) | {picture for picture in pictures if picture.parent in too_wide}
    return [location, *sorted(str(place) for place in places if (root / place).exists())]


def _files_at(location: str) -> list[DataFile]:
    if s3.is_s3(location):
        return [S3File(url) for url, _ in sorted(s3.list_objects(location))]
    path = Path(location)
    if not (location and path.exists()):
        raise DataError(f"{location or repr(location)} does not exist. Check the path.")
    return [DiskFile(file) for file in files_under(path)]


def files_under(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    found, visited = [], set()
    for folder, subfolders, names in os.walk(path, followlinks=True):
        if Path(folder).resolve() in visited:  # by way of a link
            subfolders.clear()
            continue
        visited.add(Path(folder).resolve())
        subfolders[:] = sorted(name for name in subfolders if not _is_hidden(name))
        found += [Path(folder, name) for name in names if not _is_hidden(name)]
    return sorted(found)


def _is_hidden(name: str) -> bool:
    return name == "__MACOSX" or (name.startswith(".") and name not in (".", ".."))


def _members(file: DataFile, archives: ExitStack) -> list[DataFile]:
    try:
        archive = zipfile.ZipFile(archives.enter_context(file.open()))
    except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError) as error:
        raise DataError(
            f"{file.label}: the archive's index, at its end, is missing or damaged ({error}). "
            "Download it again."
        ) from None
    members = {_member_name(info): info for info in archive.infolist() if not info.is_dir()}
    return [
        ZipMember(archive, file.label, members, name)
        for name in sorted(members)
        if not any(map(_is_hidden, name.split("/")))
    ]


def _member_name(info: zipfile.ZipInfo) -> str:
    """A name not marked as UTF-8 is in its maker's code page. It only has to match a list's row."""
    if not info.flag_bits & _UTF8_NAME_FLAG:
        for encoding in ("utf-8", "gbk"):
            with suppress(UnicodeError):
                return info.filename.encode("cp437").decode(encoding).replace("\\", "/")
    return info.filename


def _parts(files: list[DataFile], archives: ExitStack, named: bool = False) -> Iterator[Part]:
    for file in files:
        suffix = file.path.suffix.lower()
        known = _BY_SUFFIX.get(suffix)
        if suffix == ".zip" and isinstance(file, ZipMember):
            raise DataError(f"{file.label} is an archive inside an archive. Unpack the outer one.")
        if suffix == ".zip":
            yield from _parts(_members(file, archives), archives)
        elif known and (named or known.recognize is None or known.recognize(file)):
            yield Part(file, known)
