"""Writing CASIA's formats, for tests and benchmarks."""

import struct
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from hctr.formats.dgr import (
    _FIXED_HEADER_BYTES,
)
from hctr.formats.gnt import _HEADER
from hctr.records import Glyph, Line
from hctr.settings.data import SimulateSettings
from hctr.synthesis.simulated import SimulatedWriter, simulated_alphabet


def encode_page(lines: Sequence[Line], description: str = "") -> bytes:
    """A page with the lines one under another: DGR if all have boxes, otherwise DGRL."""
    about = description.encode("ascii")
    tops = np.cumsum([0] + [line.image.shape[0] + 20 for line in lines]).tolist()
    page_width = max(line.image.shape[1] for line in lines)
    parts = [
        struct.pack("<i8s", _FIXED_HEADER_BYTES + len(about), b"DGR") + about,
        struct.pack("<20shh3i", b"GB", 2, 8, tops[-1], page_width, len(lines)),
    ]
    per_character = all(line.boxes is not None for line in lines)
    for line, line_top in zip(lines, tops, strict=False):
        parts.append(struct.pack("<i", len(line.text)))
        if per_character and line.boxes is not None:
            for character, (left, top, width, height) in zip(line.text, line.boxes, strict=True):
                parts += [encode_label(character)]
                parts += [struct.pack("<4h", line_top + top, left, height, width)]
                parts += [line.image[top : top + height, left : left + width].tobytes()]
        else:
            parts += map(encode_label, line.text)
            parts += [struct.pack("<4i", line_top, 0, *line.image.shape), line.image.tobytes()]
    return b"".join(parts)


def encode_gnt(glyphs: Iterable[Glyph]) -> bytes:
    records = []
    for glyph in glyphs:
        height, width = glyph.image.shape
        size = _HEADER.size + glyph.image.size
        records += [_HEADER.pack(size, encode_label(glyph.text), width, height)]
        records += [glyph.image.tobytes()]
    return b"".join(records)


def encode_label(character: str) -> bytes:
    return character.encode("gbk").ljust(2, b"\0")


def write_simulated_files(settings: SimulateSettings, train: Path, test: Path) -> None:
    """A page per writer, and for the training writers one sample of each character."""
    alphabet = simulated_alphabet(settings.characters)
    for number in range(1, settings.writers + settings.test_writers + 1):
        writer = SimulatedWriter(settings.seed, number)
        folder = train if number <= settings.writers else test
        folder.mkdir(parents=True, exist_ok=True)
        lines = [writer.write_line(alphabet) for _ in range(settings.lines_per_writer)]
        page = encode_page(lines, "Simulated by hctr from fonts; not handwriting.")
        (folder / f"S{number:04}-P1.dgrl").write_bytes(page)
        if folder == train:
            glyphs = (Glyph(character, writer.write(character)) for character in alphabet)
            (folder / f"S{number:04}-c.gnt").write_bytes(encode_gnt(glyphs))
