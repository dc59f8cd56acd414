"""The untuned model on awkward pages and ledgers, and any model on turned and sliced lines.

Usage: python -m benchmarks.awkward_pages [MODEL]   (with a model, only the lines)
"""

import csv
import re
import sys
from collections import Counter
from collections.abc import Sequence
from itertools import islice

import numpy as np
from rapidfuzz.distance import Levenshtein

from benchmarks.common import print_markdown, samples
from hctr.alphabet import normalize_text
from hctr.api import load_reader
from hctr.data.ground_truth import lines_in, pages_in
from hctr.imaging.loading import decode_page
from hctr.reading.options import ReadingOptions
from hctr.reading.reader import Reader
from tests.awkward import with_slice

LINES = 100
_SPACE = re.compile("(?<=[a-z0-9]) (?=[a-z0-9])")


def _cer(truths: Sequence[str], texts: Sequence[str], marks: str = "") -> str:
    bare = [
        [re.sub(rf"[\s{marks}]", "", normalize_text(x, True)) for x in own]
        for own in (truths, texts)
    ]
    return f"{sum(map(Levenshtein.distance, *bare)) / sum(map(len, bare[0])):.1%}"


def pages(reader: Reader) -> None:
    figures: dict[str, list[str]] = {}
    for kind in ("natural", "stitched"):
        for page in pages_in([str(samples(f"awkward-pages/{kind}"))]):
            truth, text = (
                "\n".join(page.texts),
                "\n".join(x.text for x in reader.read_page(page.image)),
            )
            figures.setdefault(page.name, []).append(_cer([truth], [text]))
            if page.name == "english":
                kept = len(_SPACE.findall(text)) / len(_SPACE.findall(truth))
                figures.setdefault("english, its spaces", []).append(f"{kept:.0%}")
    print_markdown(("Page", "natural", "stitched"), [(name, *own) for name, own in figures.items()])


def ledgers(reader: Reader) -> None:
    truths, texts = list[str](), list[str]()
    for path in sorted(samples("ledgers").glob("*.jpg")):
        rows = list(csv.reader(path.with_suffix(".csv").read_text("utf-8-sig").splitlines()))
        (table,) = reader.read_content(decode_page(path.read_bytes(), str(path))).tables
        print(f"{path.name}: {table.rows} × {table.columns}, of {len(rows)} × {len(rows[0])}")
        truths += [rows[cell.row][cell.column] for cell in table.cells]
        texts += [cell.text for cell in table.cells]
    empty = [not text for truth, text in zip(truths, texts, strict=True) if not truth]
    print(f"CER by cell: {_cer(truths, texts, '.=—-')}; {sum(empty)} of {len(empty)} empty cells")


def lines(reader: Reader) -> None:
    rows, rng = [], np.random.default_rng(0)
    for name in ("place-names/test.txt", "natural-lines/all.txt", "car-b/test.txt"):
        own = list(islice(lines_in([str(samples(name))]), LINES))
        images, cers = [line.image for line in own], []
        for gap in (None, 0.1, 0):
            pairs = enumerate(zip(images, images[1:] + images[:1], strict=True))
            sliced = (with_slice(*x, rng.uniform(0.1, 0.4), gap or 0, n % 2 == 0) for n, x in pairs)
            read = reader.read(images if gap is None else sliced)
            cers.append(_cer([line.text for line in own], [x.text for x in read], ".=—-"))
        for turns in (0, 2):
            seen = reader.predictor.predict(
                np.ascontiguousarray(np.rot90(x, turns)) for x in images
            )
            counts = Counter(x.upside_down for x in seen)
            cers.append(f"{counts['yes']} turned, {counts['maybe']} warned of")
        rows.append((f"{name}, {len(own)} lines", *cers))
    print_markdown(("", "CER", "A slice", "That touches", "Upright", "Upside down"), rows)


def main(model: str | None = None) -> None:
    reader = load_reader(model or "pretrained", ReadingOptions())
    for part in (lines,) if model else (pages, ledgers, lines):
        part(reader)


if __name__ == "__main__":
    main(*sys.argv[1:])
