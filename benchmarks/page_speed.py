"""Reading pages from file to text beside RapidOCR, and the memory that `hctr read --page` takes.

Usage: python -m benchmarks.page_speed speed [ROUNDS]
       python -m benchmarks.page_speed memory FOLDER

Both readers run in one process, on the same threads, and take turns.
"""

import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path

import cv2
import numpy as np

from benchmarks.common import print_markdown, samples
from hctr.bundle.pretrained import open_pretrained
from hctr.formats.pdf_and_tiff import open_pages
from hctr.imaging.loading import IMAGE_SUFFIXES
from hctr.machine import usable_threads
from hctr.readers import open_reader
from hctr.reading.documents import PageRun
from tests.paper import PROSE, cer, drawn, grainy

SETS = {"natural-pages": 1, "hwdb2-pages/test": 1, "ledgers": 1, "cremma": 10}
"""Of each, one page in so many."""
Read = Callable[[Sequence[Path]], list[str]]


def _readers() -> dict[str, Read]:
    from rapidocr import RapidOCR

    threads = {"EngineConfig.onnxruntime.intra_op_num_threads": usable_threads()}
    peer = RapidOCR(params=threads | {"Global.log_level": "error"})
    reader = open_reader(open_pretrained())

    def together(paths: Sequence[Path]) -> list[str]:
        run = PageRun(reader, ((str(x), open_pages(x)) for x in paths), print)
        return ["".join(line.text for line in page.reading.lines) for page in run.pages()]

    return {
        "RapidOCR": lambda paths: ["".join(peer(str(x)).txts or ()) for x in paths],
        "hctr": together,
        "hctr, a page at a time": lambda paths: [together([x])[0] for x in paths],
    }


def _images(name: str) -> list[Path]:
    return sorted(x for x in samples(name).rglob("*") if x.suffix.lower() in IMAGE_SUFFIXES)


def _cer(paths: Sequence[Path], texts: Sequence[str]) -> str:
    if not paths[0].with_suffix(".gt.txt").exists():
        return ""
    truths = ["".join(x.with_suffix(".gt.txt").read_text("utf-8").split()) for x in paths]
    return f", {np.average(list(map(cer, truths, texts)), weights=list(map(len, truths))):.2%}"


def speed(rounds: str = "3") -> None:
    readers, rows = _readers(), []
    for name, step in SETS.items():
        paths, seconds, cers = _images(name)[::step], {x: list[float]() for x in readers}, {}
        for read in readers.values() if not rows else ():
            read(paths[:2])
        for reader, read in list(readers.items()) * int(rounds):
            time.sleep(0.2)  # the other reader's threads may still spin
            started, texts = time.perf_counter(), read(paths)
            seconds[reader].append(time.perf_counter() - started)
            cers[reader] = _cer(paths, texts)
        usual = {reader: statistics.median(own) for reader, own in seconds.items()}
        cells = (f"{x:.1f} s ({usual['RapidOCR'] / x:.2f}×){cers[k]}" for k, x in usual.items())
        rows.append((f"{name}, {len(paths)} pages", *cells))
    print_markdown(("Pages", *readers), rows)


def _peak(source: Path, output: Path) -> str:
    command = ["hctr", "read", "--page", "--model=pretrained", f"--output={output}", str(source)]
    process = subprocess.Popen([sys.executable, "-m", *command])
    _, status, usage = os.wait4(process.pid, 0)
    return f"failed ({status})" if status else f"{usage.ru_maxrss >> 10} MB"


def _make_inputs(folder: Path) -> None:
    screens = [own for x in _images("screen") if (own := cv2.imread(str(x))).shape[1] > 1000]
    rows = [cv2.resize(x, (1170, len(x) * 1170 // x.shape[1])) for x in screens]
    cv2.imwrite(str(folder / "screenshot.png"), np.vstack(rows * 10)[:20_000])
    for name, path in (("photo", _images("natural-pages")[3]), ("ledger", _images("ledgers")[0])):
        cv2.imwrite(str(folder / f"{name}.jpg"), cv2.resize(cv2.imread(str(path)), (8000, 6000)))
    for count in (50, 500):
        (folder / f"{count}-pages").mkdir()
        for number in range(count):  # of many sizes, for which memory could be kept
            page = grainy(drawn(PROSE[number % 5 :][:2], 40 + number % 7, 60 + number % 23))
            cv2.imwrite(str(folder / f"{count}-pages/{number}.jpg"), page)


def memory(folder: str) -> None:
    (inputs := Path(folder, "inputs")).mkdir(parents=True)
    # A child's peak starts from that of its parent, so this process holds no large image.
    subprocess.run([sys.executable, "-m", "benchmarks.page_speed", "inputs", inputs], check=True)
    rows = [(x.name, _peak(x, Path(folder, x.stem))) for x in sorted(inputs.iterdir())]
    print_markdown(("Input", "Peak memory"), rows)


if __name__ == "__main__":
    commands = {"speed": speed, "memory": memory, "inputs": lambda x: _make_inputs(Path(x))}
    commands[sys.argv[1]](*sys.argv[2:])
