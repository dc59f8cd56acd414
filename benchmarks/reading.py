"""Reading speed from file to text, beside RapidOCR in the same process and on the same threads.

Usage: python -m benchmarks.reading [BUNDLE]…

The pretrained model reads natural-lines, and each bundle the test lines of place-names. It runs on
one core and on all, and gives the median of rounds in which the readers take turns.
"""

import gc
import statistics
import subprocess
import sys
import time
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path

from benchmarks.common import on_cores, print_markdown, samples
from hctr import Recognizer
from hctr.alphabet import normalize_text
from hctr.bundle.pretrained import open_local
from hctr.evaluation.metrics import compare, summarize
from hctr.machine import usable_cores, usable_threads
from hctr.readers import open_reader
from hctr.reading.options import ReadingOptions

ROUNDS, PEER = 5, "RapidOCR"
Read = Callable[[list[str]], list[str]]
Seconds = dict[str, list[float]]


def _peer() -> Read:
    from rapidocr import RapidOCR

    threads = {"EngineConfig.onnxruntime.intra_op_num_threads": usable_threads()}
    engine = RapidOCR(params=threads | {"Global.log_level": "error"})
    return lambda paths: ["".join(engine(x, use_det=False, use_cls=False).txts) for x in paths]


def _ours(model: str, options: ReadingOptions) -> Read:
    recognizer = Recognizer(open_reader(open_local(model), options))
    return lambda paths: [reading.text for reading in recognizer.read(paths)]


def measure(
    listed: Path, models: dict[str, tuple[str, ReadingOptions]], times: Seconds
) -> dict[str, float]:
    """Returns each reader's CER, and adds its seconds for a line to `times`."""
    rows = [row.split("\t") for row in listed.read_text("utf-8").splitlines()]
    paths, truths = [str(listed.parent / name) for name, _ in rows], [text for _, text in rows]
    cers = {}
    for name in (PEER, *models):
        # Each is opened anew, since a language model remembers the texts that it has scored.
        (read := _peer() if name == PEER else _ours(*models[name]))(paths[:4])
        gc.collect()  # what opening the readers has left
        started, texts = time.perf_counter(), read(paths)
        times[name].append((time.perf_counter() - started) / len(paths))
        folded = ([normalize_text(x, ReadingOptions()) for x in own] for own in (truths, texts))
        cers[name] = summarize(list(map(compare, *folded)))["cer"]
    return cers


def report(listed: Path, models: dict[str, tuple[str, ReadingOptions]]) -> None:
    counts = 1, usable_cores()
    seconds: list[Seconds] = [defaultdict(list) for _ in counts]
    for _ in range(ROUNDS):
        for cores, own in zip(counts, seconds, strict=True):
            with on_cores(cores):
                cers = measure(listed, models, own)
    one, every = results = [
        {name: (cers[name], 1 / statistics.median(x)) for name, x in own.items()} for own in seconds
    ]
    rows = [
        (
            name,
            f"{cer:.2%}",
            *(f"{x[name][1]:.0f} ({x[name][1] / x[PEER][1]:.2f})" for x in results),
            f"{every[name][1] / speed:.2f}",
        )
        for name, (cer, speed) in one.items()
    ]
    speeds = (f"Lines/s on {threads} (over {PEER})" for threads in counts)
    print_markdown((listed.parent.name, "CER", *speeds, "Gain from the cores"), rows)


def cold_start(model: str) -> float:
    line = Path(__file__).parents[1] / "docs/example.png"
    started, command = time.perf_counter(), ["-m", "hctr", "read", "--model", model, str(line)]
    subprocess.run([sys.executable, *command], check=True, capture_output=True)
    return time.perf_counter() - started


def main(bundles: list[str]) -> None:
    untuned = {name: (name, ReadingOptions()) for name in ("pretrained", "pretrained-float32")}
    untuned["pretrained in context"] = "pretrained", ReadingOptions(context=True)
    report(samples("natural-lines") / "all.txt", untuned)
    models = {Path(x).name: (x, ReadingOptions()) for x in bundles}
    greedy = ReadingOptions(language_model=False)
    models |= {f"{Path(x).name} without its language model": (x, greedy) for x in bundles}
    if bundles:
        report(samples("place-names") / "test.txt", models)
    for model in ("pretrained", *bundles):
        seconds = statistics.median(cold_start(model) for _ in range(3))
        print(f"One line from a cold process with {Path(model).name}: {seconds:.2f} s.")


if __name__ == "__main__":
    main(sys.argv[1:])
