"""What this process may use of the machine."""

import atexit
import gc
import math
import os
from pathlib import Path


def usable_cores() -> int:
    """A container sees all of its node's cores, but may only use its quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    try:
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        return min(cores or 1, math.ceil(int(quota) / int(period)))
    except (OSError, ValueError):  # no cgroup, or a quota of "max"
        return cores or 1


def usable_threads() -> int:
    """The cores, or fewer if OMP_NUM_THREADS says so, as it does for torch."""
    asked = os.environ.get("OMP_NUM_THREADS", "")
    return min(usable_cores(), int(asked)) if asked.isdecimal() and int(asked) else usable_cores()


def spare_collections() -> None:
    """For a program. Collecting among torch's and MLflow's objects takes half of a short stage."""
    gc.set_threshold(20_000, 20, 50)
    atexit.register(gc.freeze)
