"""Rendering a page of a PDF: at 200 dpi, but no finer than the scan that it shows."""

import math
from typing import NamedTuple

import numpy as np
import pypdfium2
from pypdfium2 import raw

from hctr import limits
from hctr.records import PageImage

_PIXELS_PER_POINT = 200 / 72
_A4_PIXELS = 4_000_000  # at that resolution
_SCAN_COVER = 0.5  # of its page
_LOGO = 0.1  # of the largest image's area
_JUST_UNDER = 1 - 1e-5  # sizes are rounded up, and one pixel too many would blur the scan


class _Image(NamedTuple):
    area: float
    """In square points."""
    scale: float
    """Its pixels to a point."""
    is_gray: bool


def render_page(page: pypdfium2.PdfPage) -> PageImage:
    width, height = page.get_size()
    images, shows_more = _contents(page)
    # Each side may be rounded up by a pixel.
    finest = math.sqrt(limits.PIXELS / (width * height)) - 1 / min(width, height)
    scale, is_gray = min(_PIXELS_PER_POINT, finest), False
    if len(images) == 1 and not shows_more:
        scale, is_gray = min(scale, images[0].scale), images[0].is_gray
    elif sum(image.area for image in images) > _SCAN_COVER * width * height:
        largest = max(image.area for image in images)
        own = max(image.scale for image in images if image.area > _LOGO * largest)
        # What is drawn over a coarse background, as with a stylus, needs pixels of its own.
        scale = min(scale, max(own, math.sqrt(_A4_PIXELS / (width * height))))
    bitmap = page.render(scale * _JUST_UNDER, grayscale=is_gray, rev_byteorder=True)
    pixels = bitmap.to_numpy()
    return np.ascontiguousarray(pixels if pixels.ndim == 2 else pixels[..., :3])


def why_unopened(content: bytes) -> str:
    """With the remedy. For a PDF without pages, pypdfium2 reports some earlier file's error."""
    if document := raw.FPDF_LoadMemDocument64(content, len(content), None):
        raw.FPDF_CloseDocument(document)
        return "is a PDF without pages. Scan or export it again."
    if raw.FPDF_GetLastError() in (raw.FPDF_ERR_PASSWORD, raw.FPDF_ERR_SECURITY):
        return "is a locked PDF. Save it again, without a password."
    return "is a damaged PDF. Copy or export it again."


def _contents(page: pypdfium2.PdfPage) -> tuple[list[_Image], bool]:
    """Its images, and whether anything else can be seen."""
    images, shows_more = list[_Image](), raw.FPDFPage_GetAnnotCount(page) > 0
    for own in page.get_objects():
        if isinstance(own, pypdfium2.PdfImage):
            images += filter(None, [_measured(own)])
        elif own.type == raw.FPDF_PAGEOBJ_TEXT:
            mode = raw.FPDFTextObj_GetTextRenderMode(own)
            shows_more |= mode != raw.FPDF_TEXTRENDERMODE_INVISIBLE
        else:
            shows_more |= own.type != raw.FPDF_PAGEOBJ_FORM
    return images, shows_more


def _measured(image: pypdfium2.PdfImage) -> _Image | None:
    """None for one that takes no room."""
    matrix, holder = image.get_matrix(), image.container
    while holder:
        matrix, holder = matrix.multiply(holder.get_matrix()), holder.container
    sides = math.hypot(matrix.a, matrix.b), math.hypot(matrix.c, matrix.d)
    if not (all(sides) and all(size := image.get_px_size())):
        return None
    is_gray = image.get_metadata().colorspace == raw.FPDF_COLORSPACE_DEVICEGRAY
    return _Image(math.prod(sides), max(size[0] / sides[0], size[1] / sides[1]), is_gray)
