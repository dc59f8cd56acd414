"""The language-model stage on 20 and 200 million characters, and what pruning costs on real text.

Usage: python -m benchmarks.language_model FOLDER   (Linux; it needs about 5 GB of disk)

The large texts are random runs of 2 to 6 characters of the real one, joined.
"""

import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from benchmarks.common import print_markdown, samples
from hctr.alphabet import normalize_text
from hctr.decoding.kneser_ney import estimate
from hctr.settings.data import IngestSettings, SimulateSettings
from hctr.stages.ingest import ingest
from hctr.storage.atomic_files import read_json

SIZES, BLOCK, LINE = (20_000_000, 200_000_000), 1_000_000, 50
STAGE = """
import pathlib, re, sys
from hctr.settings.data import LanguageModelSettings
from hctr.stages.language_model import language_model
language_model(LanguageModelSettings(corpus=[sys.argv[1]]), *map(pathlib.Path, sys.argv[2:]))
print(int(re.search(r"VmHWM:\\s*(\\d+)", pathlib.Path("/proc/self/status").read_text())[1]) / 1e6)
"""


def _lines(name: str) -> list[str]:
    rows = (samples("text") / name).read_text("utf-8").splitlines()
    return [text for row in rows if (text := normalize_text(row, True))]


def _write_text(path: Path, real: Sequence[str], size: int) -> None:
    codes, rng = (
        np.frombuffer("".join(real).encode("utf-32-le"), np.uint32),
        np.random.default_rng(0),
    )
    with path.open("w", encoding="utf-8") as file:
        for _ in range(size // BLOCK):
            lengths = rng.integers(2, 7, BLOCK // 3)
            starts = rng.integers(len(codes) - 6, size=len(lengths)) - np.cumsum(lengths) + lengths
            block = codes[np.repeat(starts, lengths)[:BLOCK] + np.arange(BLOCK)].reshape(-1, LINE)
            ended = np.pad(block, ((0, 0), (0, 1)), constant_values=ord("\n"))
            file.write(ended.tobytes().decode("utf-32-le"))


def main(folder: Path) -> None:
    real, news = _lines("cmrc2018_contexts.txt"), _lines("newstest2019-ref.zho-CN.txt")
    held_out, train = real[::10], [line for n, line in enumerate(real) if n % 10]
    rows = []
    for most in (None, 600_000, 300_000, 100_000):
        model = estimate(train, 5, most)
        means = (sum(map(model.score, x)) / sum(len(t) + 1 for t in x) for x in (held_out, news))
        rows.append(
            (f"{sum(len(x.keys) for x in model.orders):,}", *(f"{10**-x:.1f}" for x in means))
        )
    print_markdown(("N-grams", "Perplexity, held out", "On news"), rows)

    ingest(IngestSettings(simulate=SimulateSettings()), folder / "data")
    rows = []
    for size in SIZES:
        _write_text(corpus := folder / "corpus.txt", real, size)
        started = time.perf_counter()
        command = [sys.executable, "-c", STAGE, corpus, folder / "data", folder / "model"]
        peak, seconds = float(subprocess.check_output(command)), time.perf_counter() - started
        summary = read_json(folder / "model/summary.json", "")
        counts = (f"{x:,}" for x in (size, sum(summary["ngrams"]), summary.get("pruned", 0)))
        rows.append((*counts, f"{seconds:.0f}", f"{peak:.2f}"))
    print_markdown(("Characters", "Kept", "Pruned", "Seconds", "Peak GB"), rows)


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
