"""The pages of a document as images: one image, a multi-page TIFF, a PDF or a CASIA page."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from hctr.formats.dgr import read_page_image
from hctr.imaging.documents import pages_of
from hctr.imaging.loading import IMAGE_SUFFIXES
from hctr.records import PageImage
from hctr.storage.data_files import DataFile, DiskFile

_CASIA_SUFFIXES = (".dgrl", ".dgr")
DOCUMENT_SUFFIXES = IMAGE_SUFFIXES | {".pdf", *_CASIA_SUFFIXES}
_LARGEST_DOCUMENT = 1 << 30


def open_pages(path: Path | DataFile) -> Iterator[Callable[[], PageImage]]:
    """A loader for each page, so that a damaged page need not cost those after it."""
    file = path if isinstance(path, DataFile) else DiskFile(path)
    if file.path.suffix.lower() in _CASIA_SUFFIXES:
        yield partial(read_page_image, file)
        return
    yield from pages_of(file.read(_LARGEST_DOCUMENT), file.label)
