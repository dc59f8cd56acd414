"""What a second core gains the pretrained model, beside the most that this machine allows.

Usage: python -m benchmarks.second_core

That most is the gain of two separate processes, each of which reads all lines on a core of its own.
"""

import os
import statistics
import time
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from multiprocessing import get_context

from benchmarks.common import samples
from hctr import Recognizer

ROUNDS = 9


@cache
def _loaded(_cores: tuple[int, ...]) -> Recognizer:
    return Recognizer.load("pretrained")


def seconds_on(*cores: int) -> float:
    os.sched_setaffinity(0, cores)
    paths, recognizer = sorted((samples("natural-lines") / "images").iterdir()), _loaded(cores)
    started = time.perf_counter()
    recognizer.read(paths)
    return time.perf_counter() - started


def main() -> None:
    cores, gains = sorted(os.sched_getaffinity(0))[:2], []
    context = get_context("spawn")
    with ProcessPoolExecutor(1, context) as first, ProcessPoolExecutor(1, context) as second:
        for _ in range(1 + ROUNDS):
            alone = first.submit(seconds_on, cores[0]).result()
            apart = first.submit(seconds_on, cores[0]), second.submit(seconds_on, cores[1])
            most = sum(alone / own.result() for own in apart)
            gains.append((alone / first.submit(seconds_on, *cores).result(), most))
    ours, most = map(statistics.median, zip(*gains[1:], strict=True))  # the first round loads them
    print(f"A second core gains hctr {ours:.2f}, and two separate processes {most:.2f}.")


if __name__ == "__main__":
    main()
