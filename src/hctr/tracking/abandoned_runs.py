"""Ending the runs whose process was killed, which MLflow would show as running for ever."""

import os
import socket
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

import psutil
from mlflow import MlflowClient

KEY_TAG = "hctr.key"
_PROCESS_TAG, _ALIVE_TAG = "hctr.process", "hctr.alive_at"
_SILENT_SECONDS = 2 * 24 * 3600  # longer than any epoch


def _machine() -> str:
    """Containers can share a host's name without seeing each other's processes."""
    with suppress(OSError):
        return f"{socket.gethostname()} {Path('/proc/self/ns/pid').readlink()}"
    return socket.gethostname()


def signs_of_life() -> dict[str, str]:
    """The tags by which a later process can tell whether this one is still there."""
    process = f"{_machine()} {os.getpid()} {psutil.Process().create_time():.0f}"
    return {_PROCESS_TAG: process, _ALIVE_TAG: f"{time.time():.0f}"}


def _is_abandoned(tags: Mapping[str, str], started: float) -> bool:
    machine, *process = tags.get(_PROCESS_TAG, "").rsplit(" ", 2)
    try:
        if machine != _machine():
            return time.time() - float(tags.get(_ALIVE_TAG, started)) > _SILENT_SECONDS
        own = psutil.Process(int(process[0]))
        return own.status() == psutil.STATUS_ZOMBIE or abs(own.create_time() - int(process[1])) > 60
    except psutil.NoSuchProcess:
        return True
    except (psutil.Error, ValueError):
        return False


def end_abandoned_runs(client: MlflowClient, experiment: str) -> None:
    for run in client.search_runs([experiment], "attributes.status = 'RUNNING'"):
        if KEY_TAG in run.data.tags and _is_abandoned(run.data.tags, run.info.start_time / 1000):
            client.set_terminated(run.info.run_id, "KILLED")
