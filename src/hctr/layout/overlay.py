"""An image of a page with its lines outlined and numbered in reading order."""

import io
from collections.abc import Sequence

from PIL import Image, ImageDraw, ImageFont

from hctr.records import Outline, PageImage

_COLOURS = ("#d55e00", "#0072b2", "#009e73")


def draw_overlay(
    image: PageImage, outlines: Sequence[Outline], colours: Sequence[str] = _COLOURS
) -> bytes:
    """Returns a PNG."""
    overlay = Image.fromarray(image).convert("RGB")
    pen, thickness = ImageDraw.Draw(overlay), max(1, max(overlay.size) // 600)
    font = ImageFont.load_default(11 * thickness)
    for index, outline in enumerate(outlines):
        colour = colours[index % len(colours)]
        pen.polygon(outline, outline=colour, width=thickness)
        pen.rectangle(pen.textbbox(outline[0], f" {index + 1} ", font), colour)
        pen.text(outline[0], f" {index + 1} ", "white", font)
    stream = io.BytesIO()
    overlay.save(stream, "PNG")
    return stream.getvalue()
