"""What `--max-error` accepts of a set's test lines, and how reliable the confidences are.

python -m benchmarks.acceptance WORKSPACE|BUNDLE place-names|car-b
"""

import sys
from pathlib import Path

from benchmarks.common import print_markdown, samples
from hctr.api import open_bundle
from hctr.bundle.model_bundle import DESCRIPTION
from hctr.data.ground_truth import lines_in
from hctr.evaluation.acceptance import acceptance
from hctr.evaluation.reliability import reliability
from hctr.evaluation.scoring import read_and_score
from hctr.readers import open_reader, why_no_promise


def main(folder: Path, name: str) -> None:
    """A workspace stands for its champion."""
    with open_bundle(folder if (folder / DESCRIPTION).exists() else None, False, folder) as bundle:
        reader, fold = open_reader(bundle), bundle.fold_full_width
    if not (fit := reader.decoder.line_fits.get(reader.decoder.name)):
        sys.exit(why_no_promise(reader.decoder, 0.02))
    lines = read_and_score(reader, lines_in([str(samples(name) / "test.txt")], None), fold)
    wrong = sum(bool(line.edits) for line in lines)
    print(f"{wrong} of {len(lines)} lines are wrong. The fit is from {fit.lines} others.\n")
    shares = "accepted", "error", "error_low", "error_high"
    rows = (acceptance(lines, fit, own) for own in (0.01, 0.02, 0.05))
    print_markdown(
        ("--max-error", "Accepted", "Wrong", "95% from", "to"),
        ((row["max_error"], *(f"{row[key]:.1%}" for key in shares)) for row in rows),
    )
    shares = "confidence", "right", "right_low", "right_high"
    print_markdown(
        ("Confidence", "Characters", "Mean", "Right", "95% from", "to"),
        (
            (row["band"], row["characters"], *(f"{row[key]:.1%}" for key in shares))
            for row in reliability(lines)
        ),
    )


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(Path(sys.argv[1]).resolve(), sys.argv[2])
