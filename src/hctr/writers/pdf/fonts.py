"""Fonts for invisible text. Their glyphs are blank, so no character is too rare for them."""

import io
from typing import Any

import numpy as np
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from pypdf import PdfWriter

from hctr.writers.pdf.objects import add_object, add_stream, pdf_value

WIDTH_STEPS = 20
"""To an em. There is a glyph for each width."""
_EM, _WIDEST = 1000, 4 * WIDTH_STEPS
_STEP = _EM // WIDTH_STEPS
_CMAP_ROWS = 100  # the most that a section may have
_SYMBOLIC = 4


class InvisibleFonts:
    """Those of one document. A character gets a code for each of its widths, anew on each page."""

    def __init__(self, pdf: PdfWriter) -> None:
        self._pdf = pdf
        self._codes: dict[tuple[str, int], int] = {}
        self._fonts: dict[float, Any] = {}
        self._descriptors: dict[float, Any] = {}

    def encode(self, text: str, widths: list[int]) -> str:
        glyphs = zip(text, widths, strict=True)
        codes = (self._codes.setdefault(glyph, len(self._codes) + 1) for glyph in glyphs)
        return f"<{''.join(f'{code:04X}' for code in codes)}>"

    def font(self, rise: float) -> Any:
        """Its glyphs are one em high, and their middle is `rise` ems above the baseline."""
        if rise not in self._fonts:
            self._fonts[rise] = add_object(self._pdf, {})
        return self._fonts[rise]

    def end_page(self) -> None:
        """Fills the page's fonts in, now that all its characters are known."""
        pdf, widths = self._pdf, [width for _, width in self._codes]
        to_unicode = add_stream(pdf, _unicode_map([character for character, _ in self._codes]))
        to_glyph = add_stream(pdf, np.minimum([0, *widths], _WIDEST).astype(">u2").tobytes())
        advances = add_object(pdf, [1, [width * _STEP for width in widths]])
        for rise, font in self._fonts.items():
            descriptor = self._descriptor(rise)
            shared = {"Type": "Font", "BaseFont": descriptor.get_object()["/FontName"]}
            glyphs = shared | {
                "Subtype": "CIDFontType2",
                "CIDSystemInfo": {"Registry": b"Adobe", "Ordering": b"Identity", "Supplement": 0},
                "CIDToGIDMap": to_glyph,
                "FontDescriptor": descriptor,
                "W": advances,
            }
            entries = shared | {
                "Subtype": "Type0",
                "Encoding": "Identity-H",
                "DescendantFonts": [add_object(pdf, glyphs)],
                "ToUnicode": to_unicode,
            }
            font.get_object().update(pdf_value(entries))
        self._codes, self._fonts = {}, {}

    def _descriptor(self, rise: float) -> Any:
        if rise not in self._descriptors:
            name, bottom = f"HctrInvisible{len(self._descriptors)}", round((rise - 0.5) * _EM)
            # Viewers take a box that leaves out the baseline for a mistake.
            ascent, descent = max(bottom + _EM, 1), min(bottom, -1)
            program = _font_program(name, bottom, ascent, descent)
            entries = {
                **{"Type": "FontDescriptor", "FontName": name, "Flags": _SYMBOLIC},
                **{"Ascent": ascent, "Descent": descent, "CapHeight": ascent},
                **{"FontBBox": [0, descent, _WIDEST * _STEP, ascent], "ItalicAngle": 0, "StemV": 0},
                "FontFile2": add_stream(self._pdf, program, Length1=len(program)),
            }
            self._descriptors[rise] = add_object(self._pdf, entries)
        return self._descriptors[rise]


def _font_program(name: str, bottom: int, ascent: int, descent: int) -> bytes:
    widths = {f"w{n}" if n else ".notdef": n * _STEP for n in range(_WIDEST + 1)}
    builder = FontBuilder(_EM)
    builder.setupGlyphOrder(list(widths))
    builder.setupCharacterMap({})
    builder.setupGlyf({glyph: _blank_glyph(width, bottom) for glyph, width in widths.items()})
    builder.setupHorizontalMetrics({glyph: (width, 0) for glyph, width in widths.items()})
    builder.setupHorizontalHeader(ascent=ascent, descent=descent)
    builder.setupNameTable({"familyName": name, "styleName": "Regular", "psName": name})
    builder.setupPost(keepGlyphNames=False)
    builder.save(stream := io.BytesIO())
    return stream.getvalue()


def _blank_glyph(width: int, bottom: int) -> Any:
    """Two strokes without area give it its box, and put no ink on the page."""
    pen = TTGlyphPen(None)
    for x, y, inward in ((0, bottom, 1), (width, bottom + _EM, -1)):
        pen.moveTo((x, y))
        pen.lineTo((x + inward, y))
        pen.closePath()
    return pen.glyph()


def _unicode_map(characters: list[str]) -> bytes:
    rows = [
        f"<{n:04X}> <{x.encode('utf-16-be', 'replace').hex()}>" for n, x in enumerate(characters, 1)
    ]
    lines = [
        "/CIDInit /ProcSet findresource begin 12 dict begin begincmap",
        "/CIDSystemInfo << /Registry (Adobe) /Ordering (UCS) /Supplement 0 >> def",
        "/CMapName /Adobe-Identity-UCS def /CMapType 2 def",
        "1 begincodespacerange <0000> <FFFF> endcodespacerange",
    ]
    for start in range(0, len(rows), _CMAP_ROWS):
        section = rows[start : start + _CMAP_ROWS]
        lines += [f"{len(section)} beginbfchar", *section, "endbfchar"]
    lines.append("endcmap CMapName currentdict /CMap defineresource pop end end")
    return "\n".join(lines).encode()
