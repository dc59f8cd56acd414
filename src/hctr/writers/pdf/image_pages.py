"""A page that shows one image. A JPEG goes in byte for byte, and the rest without loss."""

import io
import struct
from typing import Any

import numpy as np
from PIL import Image
from pypdf import PageObject, PdfWriter

from hctr.errors import DataError
from hctr.imaging.loading import WHITE, open_image, orientation_of
from hctr.records import PageImage
from hctr.writers.pdf.objects import add_stream, operands, pdf_value

A4 = 595.276, 841.89  # in points
_SCANNERS_DPI = 100, 2400  # cameras write 72, and screens 96, whatever they show
_PHOTO_QUALITY = 92
_COLOUR_SPACES = {"1": "DeviceGray", "L": "DeviceGray", "RGB": "DeviceRGB", "CMYK": "DeviceCMYK"}
_PNG_PREDICTORS = 15
# What takes an image's unit square upright, for each orientation in EXIF.
_AS_STORED = 1, 0, 0, 1, 0, 0
_TURNS = {
    2: (-1, 0, 0, 1, 1, 0),
    3: (-1, 0, 0, -1, 1, 1),
    4: (1, 0, 0, -1, 0, 1),
    5: (0, -1, -1, 0, 1, 1),
    6: (0, -1, 1, 0, 0, 1),
    7: (0, 1, 1, 0, 0, 0),
    8: (0, 1, -1, 0, 1, 0),
}


def add_image_page(pdf: PdfWriter, pixels: PageImage, source: bytes, index: int) -> PageObject:
    """`source` is the file of which `pixels` are the page `index`, or empty."""
    try:
        with open_image(source, "", index) as original:
            kind, dpi = original.format, np.array(original.info.get("dpi", (0, 0)), float)
            turn = _TURNS.get(orientation_of(original), _AS_STORED)
    except DataError:  # an array, or a page of CASIA
        kind, dpi = None, np.zeros(2)
    if kind in ("JPEG", "MPO"):
        image = _add_jpeg(pdf, source)
    elif kind in ("HEIF", "AVIF"):  # without loss, a phone's photograph would take 20 MB
        image, turn = _add_jpeg(pdf, _encoded(pixels, "JPEG", quality=_PHOTO_QUALITY)), _AS_STORED
    else:
        image, turn = _add_lossless(pdf, pixels), _AS_STORED
    size = np.array(pixels.shape[1::-1], float)
    is_scan = ((_SCANNERS_DPI[0] <= dpi.round()) & (dpi <= _SCANNERS_DPI[1])).all()
    size *= 72 / (dpi if turn[0] else dpi[::-1]) if is_scan else A4[1] / size.max()
    page = pdf.add_blank_page(*size.tolist())
    drawing = f"q {operands(size[0], 0, 0, size[1], 0, 0)} cm {operands(*turn)} cm /Scan Do Q"
    contents = add_stream(pdf, drawing.encode())
    page.update(pdf_value({"Resources": {"XObject": {"Scan": image}}, "Contents": contents}))
    return page


def _encoded(pixels: np.ndarray, kind: str, **options: int) -> bytes:
    Image.fromarray(pixels).save(stream := io.BytesIO(), kind, **options)
    return stream.getvalue()


def _add_jpeg(pdf: PdfWriter, content: bytes) -> Any:
    with open_image(content, "") as image:
        entries, channels = _described(image), len(image.getbands())
        # A profile's header names its colour space, which editors do not always keep true.
        profile = image.info.get("icc_profile") or b""
        if profile[16:20].strip().decode("latin-1") == image.mode:
            entries["ColorSpace"] = ["ICCBased", add_stream(pdf, profile, N=channels)]
        if image.mode == "CMYK":  # is stored inverted
            entries["Decode"] = [1, 0] * channels
    return add_stream(pdf, content, Filter="DCTDecode", **entries)


def _add_lossless(pdf: PdfWriter, pixels: PageImage) -> Any:
    """PDF takes the data of a PNG file as it is."""
    is_bilevel = pixels.ndim == 2 and not ((pixels > 0) & (pixels < WHITE)).any()
    png = _encoded(pixels > 0 if is_bilevel else pixels, "PNG", compress_level=3)
    chunks, start = [], 8
    while start < len(png):
        length, kind = struct.unpack_from(">I4s", png, start)
        chunks += [png[start + 8 : start + 8 + length]] if kind == b"IDAT" else []
        start += length + 12
    with open_image(png, "") as image:
        entries = _described(image)
        rows = {"Predictor": _PNG_PREDICTORS, "Colors": len(image.getbands())}
    rows |= {"Columns": entries["Width"], "BitsPerComponent": entries["BitsPerComponent"]}
    return add_stream(pdf, b"".join(chunks), Filter="FlateDecode", DecodeParms=rows, **entries)


def _described(image: Image.Image) -> dict[str, Any]:
    return {
        **{"Type": "XObject", "Subtype": "Image", "Width": image.width, "Height": image.height},
        "ColorSpace": _COLOUR_SPACES[image.mode],
        "BitsPerComponent": 1 if image.mode == "1" else 8,
    }
