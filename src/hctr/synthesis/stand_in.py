"""A small store with rows of stated sizes, on which to time a training before its data is there."""

from itertools import count, islice
from pathlib import Path

import numpy as np

from hctr.data.store import PAGES, TRAINING, write_manifest
from hctr.data.tables import TableWriter, to_row
from hctr.imaging.crop_and_scale import resize
from hctr.imaging.loading import WHITE
from hctr.records import Glyph, Line, Page, outline_of
from hctr.settings.params import PlanSettings
from hctr.synthesis.simulated import SimulatedWriter, simulated_alphabet

_ROWS = {"train": 160, "val": 40}
_SHAPES, _PAGES = 30, 4
_FIRST_IDEOGRAPH = 0x4E00


def write_stand_in(sizes: PlanSettings, data: Path) -> None:
    (folder := data / TRAINING).mkdir(parents=True)
    rng, hand = np.random.default_rng(0), SimulatedWriter(0, 0)
    printable = filter(str.isprintable, map(chr, count(_FIRST_IDEOGRAPH)))
    alphabet = list(islice(printable, sizes.classes))
    step, height = max(4, sizes.line_width // sizes.line_characters), sizes.line_height
    side = min(step, height)
    shapes = [resize(hand.write(c), side, side) for c in simulated_alphabet(_SHAPES)]

    def line() -> Line:
        length = max(1, round(sizes.line_characters * rng.uniform(0.75, 1.25)))
        image, boxes = np.full((height, length * step), WHITE, np.uint8), []
        for left, top in zip(count(0, step), np.linspace(0, height - side, length).astype(int)):
            image[top : top + side, left : left + side] = shapes[rng.integers(_SHAPES)]
            boxes.append((left, top, side, side))
        text = "".join(alphabet[i] for i in rng.integers(len(alphabet), size=length))
        return Line("line", text, image, boxes=np.array(boxes, np.int32))

    def page() -> Page:
        lines = [line() for _ in range(max(1, round(sizes.lines / max(1, sizes.pages))))]
        width, pitch = max(own.image.shape[1] for own in lines), height + height // 4
        image, outlines = np.full((pitch * len(lines), width), WHITE, np.uint8), []
        for top, own in zip(count(0, pitch), lines):
            right, bottom = own.image.shape[1], top + height
            image[top:bottom, :right] = own.image
            corners = np.array([(0, top), (right, top), (right, bottom), (0, bottom)])
            outlines.append(outline_of(corners))
        return Page("page", image, tuple(own.text for own in lines), tuple(outlines))

    records: dict[str, list[Line] | list[Page] | list[Glyph]] = {}
    for split, rows in _ROWS.items():
        records[split] = [line() for _ in range(rows)]
        records[split + PAGES] = [page() for _ in range(_PAGES if sizes.pages else 0)]
    records["glyphs"] = [Glyph(c, shapes[i % _SHAPES]) for i, c in enumerate(alphabet)]
    tables = {}
    for name, own in records.items():
        writer = TableWriter(folder, name)
        for record in own:
            writer.add(to_row(record))
        tables[name] = writer.finish()
    write_manifest(folder, tables, alphabet="".join(alphabet), fold_full_width=True, simulated=True)
