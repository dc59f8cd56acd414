"""CER on writing as people really produce it, without a language model.

Usage: python -m benchmarks.everyday MODEL…   (bundle folders, or pretrained)
"""

import sys

from benchmarks.common import print_markdown, samples
from hctr.alphabet import normalize_text
from hctr.data.ground_truth import lines_in
from hctr.evaluation.metrics import compare, summarize
from hctr.evaluation.scoring import read_and_score
from hctr.formats.pdf_and_tiff import open_pages
from hctr.inference.pretrained import open_local
from hctr.inference.reader import Reader


def _pages_cer(reader: Reader) -> float:
    """Of each page's whole text, without white space."""
    pages, folder = [], samples("natural-pages")
    for truth in sorted(folder.glob("*.gt.txt")):
        stem = truth.name.removesuffix(".gt.txt")
        (image,) = (path for path in folder.glob(f"{stem}.*") if path != truth)
        read = "".join(line.text for line in reader.read_page(next(open_pages(image))()))
        texts = (
            normalize_text(text, True).replace(" ", "") for text in (truth.read_text("utf-8"), read)
        )
        pages.append(compare(*texts))
    return summarize(pages)["cer"]


def main(models: list[str]) -> None:
    readers = [open_local(model).reader(language_model=False) for model in models]
    rows = [("natural-pages", *(f"{_pages_cer(reader):.2%}" for reader in readers))]
    for path in [samples("natural-lines/all.txt"), *sorted(samples("everyday").glob("*.txt"))]:
        scored = (read_and_score(reader, lines_in([str(path)]), True) for reader in readers)
        cers = (f"{summarize(lines)['cer']:.2%}" for lines in scored)
        rows.append((f"{path.parent.name}/{path.stem}", *cers))
    print_markdown(("Sample", *models), rows)


if __name__ == "__main__":
    main(sys.argv[1:])
