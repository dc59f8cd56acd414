"""CER on writing as people really produce it, without a language model.

Usage: python -m benchmarks.everyday MODEL…   (bundle folders, or pretrained)
"""

import sys

from benchmarks.common import print_markdown, samples
from hctr.bundle.pretrained import open_local
from hctr.data.ground_truth import lines_in, pages_in
from hctr.evaluation.metrics import summarize
from hctr.evaluation.page_matching import predict_pages
from hctr.evaluation.scoring import read_and_score, score_lines
from hctr.readers import open_reader
from hctr.reading.options import ReadingOptions
from hctr.reading.reader import Reader


def _pages_cer(reader: Reader) -> float:
    predicted = predict_pages(reader, pages_in([str(samples("natural-pages"))]))
    return summarize(score_lines(reader, predicted, fold=True))["cer"]


def main(models: list[str]) -> None:
    readers = [
        open_reader(open_local(model), ReadingOptions(language_model=False)) for model in models
    ]
    rows = [("natural-pages", *(f"{_pages_cer(reader):.2%}" for reader in readers))]
    lists = [samples("natural-lines/all.txt"), samples("columns/all.txt")]
    for path in [*lists, *sorted(samples("everyday").glob("*.txt"))]:
        scored = (read_and_score(reader, lines_in([str(path)]), True) for reader in readers)
        cers = (f"{summarize(lines)['cer']:.2%}" for lines in scored)
        rows.append((f"{path.parent.name}/{path.stem}", *cers))
    print_markdown(("Sample", *models), rows)


if __name__ == "__main__":
    main(sys.argv[1:])
