"""The pages of a PDF that was read: copying them, and what pdfium saw of them."""

import io
import logging
from collections.abc import Iterator
from contextlib import closing, suppress
from difflib import SequenceMatcher

import numpy as np
import pypdfium2
from pypdf import PdfReader, PdfWriter
from pypdf.errors import DependencyError, PyPdfError

from hctr.alphabet import normalize_text
from hctr.errors import DataError
from hctr.layout.bands import Points
from hctr.records import Box, PageLine, PageReading
from hctr.writers.xml_tags import bounds

_ALREADY_THERE = 0.85  # the share of a line's characters
# On a damaged file, pypdf raises whatever its parser runs into.
_FAULTS = (
    *(PyPdfError, DependencyError, pypdfium2.PdfiumError),
    *(ValueError, LookupError, TypeError, AttributeError, AssertionError, RuntimeError),
)
log = logging.getLogger(__name__)
logging.getLogger("pypdf").setLevel(logging.ERROR)  # it tells of every flaw that it gets past


def copy_of(content: bytes, seen: pypdfium2.PdfDocument, name: str) -> PdfWriter:
    """With its bookmarks, annotations and form fields."""

    def versions() -> Iterator[io.BytesIO]:
        yield io.BytesIO(content)
        seen.save(mended := io.BytesIO())  # pdfium gets past more damage
        yield mended

    with suppress(pypdfium2.PdfiumError):
        for stream in versions():
            with suppress(*_FAULTS):
                reader = PdfReader(stream)
                if len((pdf := PdfWriter(clone_from=reader)).pages) == len(seen):
                    if reader.is_encrypted:
                        log.warning("%s is encrypted, and its searchable copy is not.", name)
                    return pdf
    raise DataError(f"{name} is too damaged to take a layer of text. Save the PDF again.")


def pixels_to_points(reading: PageReading, box: Box | Points, degrees: int = 0) -> Points:
    """The 3 × 2 matrix for a page that shows `box` of its space, turned clockwise."""
    left, bottom, right, top = box
    corners = np.array([(left, top), (right, top), (right, bottom), (left, bottom)], float)
    origin, across, _, down = np.roll(corners, degrees // 90, axis=0)
    return np.array([(across - origin) / reading.width, (down - origin) / reading.height, origin])


def lines_to_add(
    seen: pypdfium2.PdfDocument, reading: PageReading
) -> tuple[list[PageLine], Points]:
    """Those that the page does not have as text already, and the matrix that places them."""
    with closing(seen[reading.page - 1]) as page:
        matrix = pixels_to_points(reading, page.get_bbox(), page.get_rotation())
        pypdfium2.raw.FPDFPage_Flatten(page, 0)  # so that form fields count as text
    with closing(seen[reading.page - 1]) as page:
        text = page.get_textpage()

        def is_there(line: PageLine) -> bool:
            corners = np.reshape(bounds(line.outline), (2, 2)) @ matrix[:2] + matrix[2]
            found = text.get_text_bounded(*corners.min(axis=0), *corners.max(axis=0))
            ours, theirs = (normalize_text(x, True).replace(" ", "") for x in (line.text, found))
            matches = SequenceMatcher(None, ours, theirs, autojunk=False).get_matching_blocks()
            return sum(match.size for match in matches) >= _ALREADY_THERE * len(ours)

        return [line for line in reading.lines if not is_there(line)], matrix
