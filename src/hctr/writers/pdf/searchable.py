"""Putting a document's pages and their invisible text together."""

import io
from collections.abc import Sequence
from contextlib import closing

import numpy as np
import pypdfium2
from pypdf import PageObject, PdfWriter

from hctr import __version__
from hctr.imaging.documents import is_pdf
from hctr.layout.bands import Points
from hctr.records import PageLine
from hctr.writers.documents import ReadDocument
from hctr.writers.pdf.fonts import InvisibleFonts
from hctr.writers.pdf.image_pages import A4, add_image_page
from hctr.writers.pdf.input_pages import copy_of, lines_to_add, pixels_to_points
from hctr.writers.pdf.objects import add_stream, operands, pdf_value
from hctr.writers.pdf.text_layer import place_lines

_INVISIBLE = "3 Tr"
_NUDGE = 1.001  # pdftotext gives a word one box until the size of its font changes


def encode_pdf(document: ReadDocument) -> bytes:
    source = document.path.read_bytes() if document.path.is_file() else b""
    pdf = _from_pdf(document, source) if is_pdf(source) else _from_images(document, source)
    pdf.write(stream := io.BytesIO())
    return stream.getvalue()


def _from_images(document: ReadDocument, source: bytes) -> PdfWriter:
    fonts = InvisibleFonts(pdf := PdfWriter())
    pdf.add_metadata({"/Producer": f"hctr {__version__}"})
    for number, reading, image in document.pages:
        if image is None:
            pdf.add_blank_page(*A4)
            continue
        page = add_image_page(pdf, image, source, number - 1)
        if reading:
            matrix = pixels_to_points(reading, np.array(page.mediabox, float))
            _add_text(pdf, page, fonts, reading.lines, matrix)
            page.rotation = reading.orientation % 360
    return pdf


def _from_pdf(document: ReadDocument, source: bytes) -> PdfWriter:
    with closing(pypdfium2.PdfDocument(source)) as seen:
        fonts = InvisibleFonts(pdf := copy_of(source, seen, str(document.path)))
        for number, reading, _ in document.pages:
            if reading:
                _add_text(pdf, pdf.pages[number - 1], fonts, *lines_to_add(seen, reading))
    return pdf


def _add_text(
    pdf: PdfWriter,
    page: PageObject,
    fonts: InvisibleFonts,
    lines: Sequence[PageLine],
    matrix: Points,
) -> None:
    # Pages may share their resources, so this one gets copies.
    resources = _entry(page, "/Resources")
    named, commands = _entry(resources, "/Font"), []
    for line in place_lines(lines):
        for number, run in enumerate(line):
            name = pdf_value(f"Hctr{(font := fonts.font(run.rise)).idnum}")
            named[name] = font
            axes = run.axes * [[1], [_NUDGE ** (number % 2)]] @ matrix[:2]
            place = operands(*axes.ravel(), *run.origin @ matrix[:2] + matrix[2])
            commands.append(f"{name} 1 Tf {place} Tm {fonts.encode(run.text, run.widths)} Tj")
    if not commands:
        return
    fonts.end_page()
    layer = add_stream(pdf, "\n".join(["q BT", _INVISIBLE, *commands, "ET Q\n"]).encode())
    earlier = page.get("/Contents")
    streams = earlier.get_object() if earlier is not None else None
    streams = streams if isinstance(streams, list) else [earlier] * hasattr(streams, "get_data")
    resources[pdf_value("Font")] = pdf_value(named)
    # The text goes first, where nothing that the page's own content leaves set can move it.
    page.update(pdf_value({"Resources": resources, "Contents": [layer, *streams]}))


def _entry(parent: dict, key: str) -> dict:
    """A copy of the dictionary there, or a new one."""
    found = parent[key].get_object() if key in parent else None
    return dict(found) if isinstance(found, dict) else {}
