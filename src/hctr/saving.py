"""The Python interface for saving readings as a document."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from hctr.errors import DataError, HctrError
from hctr.formats.pdf_and_tiff import open_pages
from hctr.imaging.documents import is_pdf
from hctr.records import PageReading
from hctr.storage.atomic_files import write_atomically
from hctr.storage.data_files import DiskFile
from hctr.writers.documents import DocumentPage, DocumentWriter, ReadDocument
from hctr.writers.registry import WRITERS

_BY_SUFFIX = {x.suffix: x for x in WRITERS.values() if isinstance(x, DocumentWriter)}


def save_document(
    pages: Iterable[PageReading], path: str | os.PathLike[str], *, force: bool = False
) -> list[Path]:
    """Saves the pages of one document as .pdf, .md, .docx, .xlsx or .csv, and gives the files.

    A CSV file holds one table, so there may be several or none. A PDF needs the file that the
    pages name as their `image`.
    """
    path, readings = Path(path), list(pages)
    if (writer := _BY_SUFFIX.get(path.suffix.lower())) is None:
        raise HctrError(f"{path}: unknown suffix. Choose from: {', '.join(_BY_SUFFIX)}.")
    if len(sources := {reading.image for reading in readings}) != 1:
        raise HctrError(f"{path}: the pages are of {len(sources)} files. Give those of one.")
    source = Path(sources.pop())
    if source.exists() and path.exists() and path.samefile(source):
        raise HctrError(f"{path} is the input, which is never replaced. Choose another path.")
    own: Iterable[DocumentPage] = (DocumentPage(x.page, x) for x in readings)
    if writer.suffix == ".pdf":
        own = _with_images(source, readings)
    files = {path.with_stem(path.stem + x): y for x, y in writer.files(ReadDocument(source, own))}
    if not force and (taken := next(filter(Path.exists, files), None)):
        raise HctrError(f"{taken} exists and is kept. To replace it, pass force=True.")
    for file, content in files.items():
        write_atomically(file, content)
    return list(files)


def _with_images(source: Path, readings: list[PageReading]) -> Iterator[DocumentPage]:
    """Every page of the file, so that one without a reading keeps its place."""
    if not source.is_file():
        raise DataError(f"{source} is no file, and a PDF needs one. Give read_page a path.")
    with DiskFile(source).open() as stream:
        needs_images = not is_pdf(stream.read(1024))
    by_number = {reading.page: reading for reading in readings}
    for number, load in enumerate(open_pages(source), start=1):
        yield DocumentPage(number, by_number.pop(number, None), load() if needs_images else None)
    if by_number:
        raise DataError(f"{source} has no page {min(by_number)}. Read it again.")
