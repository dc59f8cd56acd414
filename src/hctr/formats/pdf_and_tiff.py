"""The pages of a document as images: one image, a multi-page TIFF, a PDF or a CASIA page."""

import math
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from pathlib import Path

import numpy as np

from hctr import limits
from hctr.errors import DataError
from hctr.formats.dgr import read_page_image
from hctr.imaging.loading import IMAGE_SUFFIXES, count_pages, decode_page
from hctr.records import PageImage
from hctr.storage.data_files import DiskFile

_CASIA_SUFFIXES = (".dgrl", ".dgr")
DOCUMENT_SUFFIXES = IMAGE_SUFFIXES | {".pdf", *_CASIA_SUFFIXES}
_LARGEST_DOCUMENT = 1 << 30
_PDF_PIXELS_PER_POINT = 200 / 72


def open_pages(path: Path) -> Iterator[Callable[[], PageImage]]:
    """A loader for each page, so that a damaged page need not cost those after it."""
    file = DiskFile(path)
    if path.suffix.lower() in _CASIA_SUFFIXES:
        yield partial(read_page_image, file)
        return
    yield from pages_of(file.read(_LARGEST_DOCUMENT), str(path))


def pages_of(content: bytes, name: str) -> Iterator[Callable[[], PageImage]]:
    if b"%PDF-" in content[:1024]:
        yield from _pdf_pages(content, name)
        return
    pages = count_pages(content, name)
    for index in range(pages):
        yield partial(
            decode_page, content, f"{name}, page {index + 1}" if pages > 1 else name, index
        )


def is_one_image(path: Path) -> bool:
    try:
        return count_pages(DiskFile(path).read(_LARGEST_DOCUMENT), str(path)) == 1
    except DataError:
        return False


def _pdf_pages(content: bytes, name: str) -> Iterator[Callable[[], PageImage]]:
    import pypdfium2

    def render(index: int) -> PageImage:
        try:
            page = document[index]
            scale = min(
                _PDF_PIXELS_PER_POINT, math.sqrt(limits.PIXELS / math.prod(page.get_size()))
            )
            return np.asarray(page.render(scale).to_pil().convert("RGB"))
        except (pypdfium2.PdfiumError, ValueError, ZeroDivisionError) as error:
            raise DataError(f"{name}, page {index + 1}: {error} Save the PDF again.") from None

    try:
        document = pypdfium2.PdfDocument(content)
        document.init_forms()  # what was typed into a form is not part of its pages
    except pypdfium2.PdfiumError as error:
        raise DataError(f"{name}: {error} Save the PDF again, without a password.") from None
    with closing(document):
        yield from (partial(render, index) for index in range(len(document)))
