"""What users with a few labelled lines get: fine-tuning, and finding wrong labels.

Usage: python -m benchmarks.own_data fine-tuning FOLDER CASIA_100_BUNDLE
       python -m benchmarks.own_data suspects FOLDER
"""

import random
import sys
from pathlib import Path

from benchmarks.common import labelled_rows, print_markdown, run_scratch_preset, samples
from hctr.formats.common.rows import encode_rows
from hctr.storage.atomic_files import read_json, write_atomically

MINUTES = 1.5


def fine_tuning(folder: Path, start: str) -> None:
    data, rows = samples("place-names"), []
    write_atomically(
        folder / "train.txt", encode_rows(random.Random(0).sample(labelled_rows(data), 200))
    )
    for name, more in {
        "scratch": [],
        "fine-tuned": [f"models.swift.start_from.model={Path(start).resolve()}"],
    }.items():
        settings = [
            f"models.swift.train.minutes={MINUTES}",
            "evaluate.int8=false",
            "language_model.transcripts=false",
            *more,
        ]
        figures = run_scratch_preset(folder / name, folder / "train.txt", data, settings)
        rows.append((name, *(f"{figures[split]['cer']:.1%}" for split in ("val", "test"))))
    print_markdown(("Start", "Validation CER", "Test CER"), rows)


def suspects(folder: Path) -> None:
    data = samples("car-b")
    rows = labelled_rows(data)
    # Ten pairs trade their labels. All twenty differ, so each is wrong afterwards.
    chosen = random.Random(0).sample(
        sorted({text: i for i, (_, text) in enumerate(rows)}.values()), 20
    )
    for a, b in zip(chosen[::2], chosen[1::2], strict=True):
        rows[a], rows[b] = (rows[a][0], rows[b][1]), (rows[b][0], rows[a][1])
    write_atomically(folder / "train.txt", encode_rows(rows))
    run_scratch_preset(
        folder / "run", folder / "train.txt", data, [f"models.swift.train.minutes={MINUTES}"]
    )
    first = read_json(folder / "run/outputs/trained/swift/suspects.json", "")[:40]
    found = {suspect["name"] for suspect in first} & {rows[i][0] for i in chosen}
    print(f"{len(found)} of the 20 swapped labels are among the first 40 suspects.")


if __name__ == "__main__":
    {"fine-tuning": fine_tuning, "suspects": suspects}[sys.argv[1]](
        Path(sys.argv[2]).resolve(), *sys.argv[3:]
    )
