"""On a machine with several GPUs, running models and trials one to a GPU."""

import os
import subprocess
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

from hctr.errors import HctrError
from hctr.machine import usable_threads
from hctr.settings.model import ModelSettings

_VISIBLE = "CUDA_VISIBLE_DEVICES"


def gpus_for(models: Sequence[ModelSettings]) -> list[str]:
    """By the names that a child process needs. None under torchrun, which has them all at work."""
    import torch

    if "RANK" in os.environ or any(own.train.device not in ("auto", "cuda") for own in models):
        return []
    count, visible = torch.cuda.device_count(), os.environ.get(_VISIBLE)
    return (visible.split(",") if visible else list(map(str, range(count))))[:count]


def _start(
    command: Sequence[str], gpu: str, sharing: int, stdout: int | None = None, **variables: str
) -> "subprocess.Popen[bytes]":
    variables |= {_VISIBLE: gpu, "OMP_NUM_THREADS": str(max(1, usable_threads() // sharing))}
    # Several live bars would overwrite each other.
    environment = os.environ | variables | {"TTY_COMPATIBLE": "0"}
    command = [sys.executable, "-m", "hctr", *command]
    return subprocess.Popen(command, env=environment, stdout=stdout)


def _stop(processes: Sequence["subprocess.Popen[bytes]"]) -> None:
    for process in processes:
        process.terminate()
        process.wait()


@contextmanager
def search_helpers(name: str, gpus: Sequence[str], url: str) -> Iterator[None]:
    """A worker of the study at `url` on each GPU but the first, which is this process's."""
    command, study = ["search", name], {"HCTR_OPTUNA_STORAGE": url}
    helpers = [_start(command, gpu, len(gpus), subprocess.DEVNULL, **study) for gpu in gpus[1:]]
    try:
        yield
        for helper in helpers:
            helper.wait()
    finally:
        _stop(helpers)


def train_each_on_a_gpu(names: Sequence[str], parents: Mapping[str, str], gpus: list[str]) -> None:
    """A model waits for its parent. One that fails stops only those that start from it."""
    waiting, failed = list(names), list[str]()
    running: dict[str, tuple[str, subprocess.Popen[bytes]]] = {}
    try:
        while waiting or running:
            for gpu, (name, process) in list(running.items()):
                if process.poll() is not None:
                    failed += [name] * bool(process.returncode)
                    del running[gpu]
            for name in list(waiting):
                unfinished = [*waiting, *(own for own, _ in running.values())]
                free = next((gpu for gpu in gpus if gpu not in running), None)
                if parents.get(name) in failed:
                    failed.append(waiting.pop(waiting.index(name)))
                elif free is not None and parents.get(name) not in unfinished:
                    waiting.remove(name)
                    running[free] = name, _start(["train", name], free, len(gpus))
            time.sleep(0.2)
    finally:
        _stop([process for _, process in running.values()])
    if failed:
        raise HctrError(f"Not trained: {', '.join(failed)}. The causes are above.")
