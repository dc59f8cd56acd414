"""The untuned model's CER at several squeezes, on the lines that choose hctr's. None is a test set.

Usage: python -m benchmarks.squeezing FOLDER
"""

import sys
from dataclasses import replace
from pathlib import Path

import cv2

from benchmarks.common import print_markdown, samples
from hctr.bundle.pretrained import open_pretrained
from hctr.data.ground_truth import lines_in
from hctr.data.store import Dataset
from hctr.evaluation.metrics import summarize
from hctr.evaluation.scoring import predict_lines, score_lines
from hctr.readers import open_reader
from hctr.reading.options import ReadingOptions
from hctr.records import Line
from hctr.settings.data import IngestSettings
from hctr.stages.ingest import ingest

SQUEEZES = 1, 2 / 3, 0.6, 0.55, 0.5


def narrowed(lines: list[Line], factor: float) -> list[Line]:
    return [
        replace(x, image=cv2.resize(x.image, None, fx=factor, fy=1, interpolation=cv2.INTER_AREA))
        for x in lines
    ]


def line_sets(folder: Path) -> dict[str, list[Line]]:
    ingest(IngestSettings(train=str(samples("casia-100/PagesTrain.zip"))), folder)
    casia, names = Dataset(folder).val, list(lines_in([str(samples("place-names/val.txt"))]))
    return {
        "place-names": names,
        "Narrowed to 0.6": narrowed(names, 0.6),
        "casia-100": list(casia),
        "car-b": list(lines_in([str(samples("car-b/val.txt"))])),
        "cremma": list(lines_in([str(samples("cremma/lettre-soeur-marie"))])),
    }


def figures(lines: list[Line], squeeze: float) -> str:
    reader = open_reader(replace(open_pretrained(), squeeze=squeeze), ReadingOptions("cpu"))
    predicted = predict_lines(reader, lines)
    whole = [piece.lattice.squeeze == 1 for own in predicted for piece in own.pieces]
    cer = summarize(score_lines(reader, predicted, fold=True))["cer"]
    return f"{cer:.2%} ({sum(whole) / len(whole):.0%})"


def main(folder: Path) -> None:
    rows = [
        (name, len(lines), *(figures(lines, squeeze) for squeeze in SQUEEZES))
        for name, lines in line_sets(folder).items()
    ]
    print_markdown(("CER (lines at full width)", "Lines", *(f"{x:.2f}" for x in SQUEEZES)), rows)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
