"""Ingesting Parquet and LMDB of 5,000 and 50,000 lines: the time's ratio, and the peak memory.

Usage: python -m benchmarks.published_sets FOLDER

The lines are those of place-names as JPEG, again and again. The Parquet file is one row group.
"""

import io
import json
import subprocess
import sys
from pathlib import Path

from PIL import Image

from benchmarks.common import labelled_rows, print_markdown, samples
from tests.formats.published import write_lmdb, write_parquet

SIZES = 5_000, 50_000
# The peak of this process alone: getrusage would count what its parent had when it was started.
INGEST = """
import json, pathlib, re, sys, time
from hctr.settings.data import IngestSettings
from hctr.stages.ingest import ingest
started = time.perf_counter()
report = ingest(IngestSettings(train=[sys.argv[1]]), pathlib.Path(sys.argv[2]))
peak = re.search(r"VmHWM:\\s*(\\d+)", pathlib.Path("/proc/self/status").read_text())[1]
lines = sum(split["lines"] for split in report["splits"].values())
print(json.dumps([time.perf_counter() - started, int(peak) / 1e6, lines]))
"""


def _jpeg(path: str) -> bytes:
    Image.open(path).convert("RGB").save(stream := io.BytesIO(), "JPEG")
    return stream.getvalue()


def main(folder: Path) -> None:
    lines, rows = [(_jpeg(path), text) for path, text in labelled_rows(samples("place-names"))], []
    writers = {"Parquet": lambda x, *own: write_parquet(x / "a.parquet", *own), "LMDB": write_lmdb}
    for name, write in writers.items():
        results = []
        for size in SIZES:
            # A decoder ignores the added bytes, which keep Parquet from storing each image once.
            images = [lines[n % len(lines)][0] + b"%d" % n for n in range(size)]
            texts = [lines[n % len(lines)][1] for n in range(size)]
            path = write(folder / f"{name}{size}", images, texts)
            command = [sys.executable, "-c", INGEST, path, folder / "store"]
            results.append(json.loads(subprocess.check_output(command)))
            assert results[-1][2] == size
        (small, *_), (large, peak, _) = results
        size = f"{path.stat().st_size / 1e9:.2f}"
        rows.append(
            (name, size, f"{small:.0f}", f"{large:.0f}", f"{large / small:.1f}", f"{peak:.2f}")
        )
    print_markdown(("Format", "GB", "5,000: s", "50,000: s", "Ratio", "Peak GB"), rows)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
