"""A contact sheet: lines with their labels under them, for a person to check."""

from collections.abc import Sequence

import numpy as np
from PIL import Image, ImageDraw

from hctr.imaging.crop_and_scale import scale_to_height
from hctr.records import Gray, Line
from hctr.synthesis.fonts import packaged_fonts

_LINE_HEIGHT, _CAPTION_SIZE, _MARGIN = 56, 18, 8
_ROW_HEIGHT = _LINE_HEIGHT + _CAPTION_SIZE + 2 * _MARGIN


def contact_sheet(lines: Sequence[tuple[Line, str]]) -> Gray:
    """Takes each line with its caption."""
    images = [scale_to_height(line.image, _LINE_HEIGHT) for line, _ in lines]
    font = packaged_fonts(_CAPTION_SIZE)[0]
    widths = [image.shape[1] for image in images] + [font.getlength(text) for _, text in lines]
    size = int(max(widths)) + 2 * _MARGIN, len(lines) * _ROW_HEIGHT + _MARGIN
    sheet = Image.new("L", size, 225)
    for row, (image, (_, caption)) in enumerate(zip(images, lines, strict=True)):
        top = _MARGIN + row * _ROW_HEIGHT
        sheet.paste(Image.fromarray(image), (_MARGIN, top))
        ImageDraw.Draw(sheet).text((_MARGIN, top + _LINE_HEIGHT), caption, 0, font)
    return np.asarray(sheet)
