"""A model on the screenshots of the `screen` sample, read as `hctr read --page` reads them.

Usage: python -m benchmarks.screen BUNDLE
"""

import sys
from collections import Counter
from pathlib import Path

from benchmarks.common import print_markdown, samples
from hctr.alphabet import normalize_text
from hctr.bundle.model_bundle import Bundle
from hctr.evaluation.analysis import align
from hctr.imaging.loading import decode_page
from hctr.readers import open_reader


def _bare(text: str) -> str:
    """The expected texts merge paragraphs, so white space is left out."""
    return normalize_text(text, fold_full_width=True).replace(" ", "")


def count_characters(model: Path) -> dict[str, Counter]:
    """By screenshot."""
    bundle, counts = Bundle.open(model), {}
    reader = open_reader(bundle)
    for path in sorted(samples("screen").glob("*.png")):
        lines = reader.read_page(decode_page(path.read_bytes(), str(path)))
        truth = _bare(path.with_suffix(".txt").read_text("utf-8"))
        counts[path.stem] = own = Counter(characters=len(truth))
        for kind, true, _ in align(truth, _bare("".join(line.text for line in lines))):
            own.update(edits=kind != "equal", right=kind == "equal", known=true in bundle.alphabet)
    return counts


def main(model: Path) -> None:
    counts = count_characters(model)
    counts["all"] = sum(counts.values(), Counter())
    rows = [
        (
            name,
            x["characters"],
            x["known"],
            f"{x['right'] / x['known']:.2%}",
            f"{x['edits'] / x['characters']:.2%}",
        )
        for name, x in counts.items()
    ]
    print_markdown(("Image", "Characters", "In the alphabet", "Of those, right", "CER"), rows)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
