"""The pages of an image file or a PDF, each with a loader of its own."""

from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial

from hctr.errors import DataError
from hctr.imaging.loading import count_pages, decode_page
from hctr.records import PageImage


def is_pdf(content: bytes) -> bool:
    return b"%PDF-" in content[:1024]


def pages_of(content: bytes, name: str) -> Iterator[Callable[[], PageImage]]:
    if is_pdf(content):
        yield from _pdf_pages(content, name)
        return
    pages = count_pages(content, name)
    for index in range(pages):
        place = f"{name}, page {index + 1}" if pages > 1 else name
        yield partial(decode_page, content, place, index)


def _pdf_pages(content: bytes, name: str) -> Iterator[Callable[[], PageImage]]:
    import pypdfium2

    from hctr.imaging.pdf_pages import render_page, why_unopened

    def render(index: int) -> PageImage:
        try:
            with closing(document[index]) as page:  # it holds its decoded images until then
                return render_page(page)
        except (pypdfium2.PdfiumError, ValueError, ZeroDivisionError) as error:
            raise DataError(f"{name}, page {index + 1}: {error} Save the PDF again.") from None

    try:
        document = pypdfium2.PdfDocument(content)
        document.init_forms()  # what was typed into a form is not part of its pages
    except pypdfium2.PdfiumError:
        raise DataError(f"{name} {why_unopened(content)}") from None
    with closing(document):
        yield from (partial(render, index) for index in range(len(document)))
