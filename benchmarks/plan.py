"""`hctr plan` beside the real time and memory of `hctr train`, on casia-100 and one core.

Usage: python -m benchmarks.plan FOLDER   (Linux)
"""

import json
import os
import subprocess
import sys
from pathlib import Path

from benchmarks.common import hctr, print_markdown, samples
from hctr.bundle.model_bundle import Bundle
from hctr.storage.atomic_files import write_json

NETWORKS = {
    "resnet1111": {"height": 64, "width": 0.5},
    "gfcn": {"width": 0.25, "ending_gates": 2},
    "gated-crnn": {},
    "swift": {},
}
EPOCHS = {"resnet1111": 1, "gfcn": 1, "gated-crnn": 3, "swift": 6}


def main(folder: Path) -> None:
    models = {
        name: {"network": {"architecture": name, **own}, "train": {"epochs": EPOCHS[name]}}
        for name, own in NETWORKS.items()
    }
    ingest = {"train": [str(samples("casia-100") / "PagesTrain.zip")]}
    write_json(folder / "params.yaml", {"ingest": ingest, "models": models})
    for stage in ("ingest", "synthesize"):
        hctr(folder, stage)
    os.environ["OMP_NUM_THREADS"] = "1"
    program, rows = [sys.executable, "-m", "hctr"], []
    planned = json.loads(subprocess.check_output([*program, "plan", "--json"], cwd=folder))
    for name, own in planned["models"].items():
        process = subprocess.Popen([*program, "train", name], cwd=folder, stdout=sys.stderr)
        gigabytes = os.wait4(process.pid, 0)[2].ru_maxrss * 1024 / 1e9
        figures = Bundle.open(folder / "outputs/trained" / name).lineage.training.figures
        pairs = (
            (3600 * own["hours"], 60 * figures["train/minutes"]),
            (own["peak_memory_gb"], gigabytes),
        )
        rows.append((name, *(f"{a:.3g} / {b:.3g} ({a / b - 1:+.0%})" for a, b in pairs)))
    print_markdown(("Network", "Seconds, planned / real", "GB, planned / real"), rows)


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
