"""What a second core gains the pretrained model, beside the most that this machine allows.

Usage: python -m benchmarks.second_core

That most is the gain of two separate programs, each of which reads all lines on a core of its own.
"""

import os
import statistics
import subprocess
import sys
import time

from benchmarks.common import samples
from hctr import Recognizer

ROUNDS, REPEATS = 3, (1, 3)


def time_reading(repeats: int, *cores: int) -> float:
    os.sched_setaffinity(0, cores)
    paths = sorted((samples("natural-lines") / "images").iterdir())
    (recognizer := Recognizer.load("pretrained")).read(paths[:4])
    started = time.perf_counter()
    recognizer.read(paths * repeats)
    return time.perf_counter() - started


def seconds_of_programs(repeats: int, *cores_of_each: list[int]) -> list[float]:
    command = [sys.executable, "-m", "benchmarks.second_core", str(repeats)]
    programs = [
        subprocess.Popen([*command, *map(str, own)], stdout=subprocess.PIPE)
        for own in cores_of_each
    ]
    return [float(own.communicate()[0]) for own in programs]


def gains(repeats: int) -> tuple[float, float]:
    cores = sorted(os.sched_getaffinity(0))[:2]
    (alone,), (both,) = (seconds_of_programs(repeats, own) for own in (cores[:1], cores))
    apart = seconds_of_programs(repeats, cores[:1], cores[1:])
    return alone / both, sum(alone / own for own in apart)


def main() -> None:
    for repeats in REPEATS:
        rounds = [gains(repeats) for _ in range(ROUNDS)]
        ours, most = map(statistics.median, zip(*rounds, strict=True))
        print(f"{repeats} × natural-lines: hctr gains {ours:.2f}, and two programs {most:.2f}.")


if __name__ == "__main__":
    print(time_reading(*map(int, sys.argv[1:]))) if sys.argv[1:] else main()
