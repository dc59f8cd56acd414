"""Whether `hctr drift` is quiet on a champion's own kind of lines, and fires on others.

python -m benchmarks.drift WORKSPACE|BUNDLE [SPLIT]

The model is one for place-names, whose SPLIT (test) is drawn in halves. One that has no record of
its validation is held against place-names' val.txt.
"""

import sys
from pathlib import Path

import numpy as np

from benchmarks.common import labelled_rows, print_markdown, samples
from hctr.alphabet import normalize_text
from hctr.api import open_bundle
from hctr.bundle.model_bundle import DESCRIPTION
from hctr.evaluation.drift import detect_drift, measure_image, measure_reading, profile_of
from hctr.evaluation.metrics import compare, summarize
from hctr.imaging.loading import load_image
from hctr.production.watching import reference_for
from hctr.readers import open_reader

_HALVES, _MOST_LINES = 10, 600


def main(folder: Path, split: str = "test") -> None:
    """A workspace stands for its champion, and any other folder for the pretrained model."""
    with open_bundle(folder if (folder / DESCRIPTION).exists() else None, False, folder) as bundle:
        reader, fold = open_reader(bundle), bundle.fold_full_width
    labelled = None if bundle.lineage.validation else samples("place-names") / "val.txt"
    reference, rows = reference_for(bundle, reader, labelled), []
    rng = np.random.default_rng(0)
    for name, part in (("place-names", split), ("natural-lines", "all"), ("car-b", "val")):
        listed = labelled_rows(samples(name), part)
        listed = [listed[row] for row in rng.permutation(len(listed))[:_MOST_LINES]]
        images = [load_image(Path(path), path) for path, _ in listed]
        lines = [
            (
                measure_reading(own) | measure_image(image),
                compare(normalize_text(text, fold), normalize_text(own.text, fold)),
            )
            for (_, text), image, own in zip(listed, images, reader.read(images), strict=True)
        ]
        halves = [rng.permutation(len(lines))[: len(lines) // 2] for _ in range(_HALVES)]
        for drawn in halves if name == "place-names" else [range(len(lines))]:
            measures, scored = zip(*(lines[row] for row in drawn), strict=True)
            drift = detect_drift(reference, profile_of(measures), reader.decoder.threshold(0.05))
            fired = ", ".join(key for key, own in drift.signals.items() if own.drifted)
            cers = drift.estimated_cer, summarize(scored)["cer"]
            rows.append((name, drift.lines, fired or "none", *(f"{cer:.2%}" for cer in cers)))
    print_markdown(("Lines of", "Lines", "Signals", "Estimated CER", "True CER"), rows)


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    main(Path(sys.argv[1]).resolve(), *sys.argv[2:])
