"""A spotter and a line model with the classical finder, on casia-100's test pages as they are,
curved, and rotated.

Usage: python -m benchmarks.pages SPOTTER_BUNDLE LINE_BUNDLE
"""

import sys
from pathlib import Path

import numpy as np

from benchmarks.common import print_markdown, samples
from hctr.bundle.model_bundle import Bundle
from hctr.data.ground_truth import pages_in
from hctr.evaluation.metrics import summarize
from hctr.evaluation.page_matching import predict_pages
from hctr.evaluation.scoring import score_lines
from hctr.layout.bands import band_of
from hctr.layout.sheets import Sheet
from hctr.readers import open_reader
from hctr.reading.options import ReadingOptions
from hctr.records import Page

# Degrees, and the height of a wave's crest in line heights. The wave is 14 line heights long.
FORMS = {"as they are": (0, 0.0), "curved": (0, 0.5), "rotated by 5°": (5, 0.0)}


def distorted(page: Page, degrees: float, bend: float) -> Page:
    if not (degrees or bend):
        return page
    bands = [band_of(outline) for outline in page.outlines]
    height = float(np.median([band.height for band in bands]))
    sheet = Sheet(page.image, bands).warped(degrees, bend * height, 14 * height)
    return Page(page.name, sheet.image, page.texts, tuple(band.outline for band in sheet.bands))


def main(spotter: Path, line_model: Path) -> None:
    pages, rows = list(pages_in([str(samples("casia-100") / "PagesTest.zip")])), []
    readers = [
        open_reader(Bundle.open(spotter)),
        open_reader(Bundle.open(line_model), ReadingOptions(finder="classical")),
    ]
    for form, distortion in FORMS.items():
        own, row = [distorted(page, *distortion) for page in pages], [form]
        for reader in readers:
            figures = summarize(score_lines(reader, predict_pages(reader, own), fold=True))
            row += [f"{figures['cer']:.1%}", f"{figures['detection_f']:.1%}"]
        rows.append(row)
    print_markdown(("Pages", "Spotter CER", "Spotter F", "Finder CER", "Finder F"), rows)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
