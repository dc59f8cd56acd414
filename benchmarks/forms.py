"""Forms, untuned: the sample sheets, the same with their addresses off the list, and a drawn form.

Usage: python -m benchmarks.forms [DRAWN_SHEETS]
"""

import csv
import shutil
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import cv2
import numpy as np

from benchmarks.common import labelled_rows, print_markdown, samples
from hctr import Recognizer, SheetReading
from hctr.alphabet import normalize_text
from hctr.evaluation.metrics import compare
from hctr.imaging.clean_line import clean_line
from hctr.imaging.loading import load_image
from hctr.imaging.paper import shades_at, stretched
from hctr.records import Gray, PageImage
from tests import filled_forms as drawn

Truth = dict[str, str]


def _report(truths: list[Truth], sheets: list[SheetReading]) -> None:
    rows = []
    for name in truths[0]:
        pairs = [(t[name], x.fields[name]) for t, x in zip(truths, sheets, strict=True) if x.fields]
        texts = [[normalize_text(x, True) for x in (truth, own.text)] for truth, own in pairs]
        filled = [(truth, text) for truth, text in texts if truth]
        cer = sum(compare(*own).edits for own in filled) / sum(len(own[0]) for own in filled)
        exact = f"{sum(truth == text for truth, text in filled)} of {len(filled)}"
        empty = f"{texts.count(['', ''])} of {len(texts) - len(filled)}"
        doubts = [own.is_doubtful for _, own in pairs]
        missed = sum(a != b and not doubt for (a, b), doubt in zip(texts, doubts, strict=True))
        rows.append((name, exact, f"{cer:.1%}", empty, sum(doubts), missed))
    print(f"Refused: {sum(bool(sheet.error) for sheet in sheets)} of {len(sheets)} sheets.\n")
    print_markdown(("Field", "Exact", "CER", "Empty", "Marked", "Wrong and not marked"), rows)


def sample_form(recognizer: Recognizer, folder: Path) -> None:
    data = samples("forms")
    truths = list(csv.DictReader((data / "expected.csv").read_text("utf-8").splitlines()))
    paths, started = [data / "filled" / row.pop("image") for row in truths], time.process_time()
    _report(truths, recognizer.read_form(data / "form.yaml", paths))
    print(f"{(time.process_time() - started) / len(paths):.1f} core-seconds a sheet.")
    for name in ("form.yaml", "blank.png"):
        shutil.copyfile(data / name, folder / name)
    others = set((data / "addresses.txt").read_text("utf-8").split())
    others -= {row["address"] for row in truths}
    (folder / "addresses.txt").write_text("\n".join(sorted(others)), "utf-8")
    sheets = recognizer.read_form(folder / "form.yaml", paths)
    flagged = sum(bool(sheet.fields["address"].flag) for sheet in sheets)
    print(f"Off the list, {flagged} of {len(sheets)} addresses are flagged.\n")


def drawn_sheets(count: int) -> Iterator[tuple[PageImage, Truth]]:
    """Real writing, but for the digits of the date and the comb, which are a font's."""
    random = np.random.default_rng(0)
    places, amounts = (labelled_rows(samples(name)) for name in ("place-names", "car-b"))

    def pick(rows: list[tuple[str, str]]) -> tuple[Gray, str]:
        path, text = rows[random.integers(len(rows))]
        line = clean_line(load_image(path)).image
        line, scale = stretched(line, *shades_at(line, 0.02, 0.6)), 50 / len(line)
        return cv2.resize(line, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA), text

    for seed in range(count):
        values, truth = {}, dict.fromkeys(list(drawn.FIELDS)[1:], "")
        for name in ("home", "work", "amount"):
            if random.random() < 0.75:
                values[name], truth[name] = pick(amounts if name == "amount" else places)
        rows = [pick(places) for _ in range(seed % 4)]
        values["reason"], truth["reason"] = [x for x, _ in rows], "".join(x for _, x in rows)
        if seed % 5:
            values["date"] = [str(random.integers(*x)) for x in ((1950, 2030), (1, 13), (1, 29))]
            values["code"] = list(map(str, random.integers(10, size=6)))
            truth |= {
                "date": "{}年{}月{}日".format(*values["date"]),
                "code": "".join(values["code"]),
            }
        for name in ("cash", "card"):
            values[name] = random.choice(["tick", "cross", "fill", "speck", "speck"])
            truth[name] = str(values[name] != "speck").lower()
        ink = (drawn.BLUE, drawn.BLACK, drawn.RED, drawn.PENCIL, drawn.GREEN)[random.integers(5)]
        sheet = drawn.fill(drawn.draw_blank(), values, ink, random.integers(-15, 28))
        angle, scale, margin = random.uniform((0, 0.8, 0.08), (360, 1.5, 0.3))
        yield drawn.photograph(sheet, seed, angle, scale, margin), truth


def main(count: int) -> None:
    recognizer = Recognizer.load("pretrained")
    with tempfile.TemporaryDirectory() as folder:
        sample_form(recognizer, Path(folder))
        images, truths = zip(*drawn_sheets(count), strict=True)
        _report(list(truths), recognizer.read_form(drawn.write_form(Path(folder)), images))


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 24)
