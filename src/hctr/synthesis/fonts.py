"""The Chinese fonts that are installed with hctr: Noto Sans SC and Noto Serif SC."""

from functools import cache

from PIL import ImageFont
from pylopdf_fonts_zh_cn import sans_path, serif_path


@cache
def packaged_fonts(size: int) -> tuple[ImageFont.FreeTypeFont, ...]:
    return tuple(ImageFont.truetype(path, size) for path in (sans_path(), serif_path()))
