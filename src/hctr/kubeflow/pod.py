"""A pod's stand-ins for the command line: its set-up, retries, and the tracker."""

import logging
import os
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from hctr.errors import PassingFault
from hctr.machine import spare_collections, usable_cores, usable_threads
from hctr.progress import as_program
from hctr.settings.cluster import KubeflowSettings
from hctr.settings.params import TrackingSettings

if TYPE_CHECKING:
    from hctr.tracking.tracker import Tracker

RETRIES, SCRATCH, SHARED_VOLUME = "HCTR_RETRIES", "HCTR_SCRATCH", "HCTR_SHARED_VOLUME"
SECRETS = "HCTR_SECRETS"
"""A folder with a file for each variable."""
POD_NAME, POD_UID = "HCTR_POD_NAME", "HCTR_POD_UID"
_DISGUISE = "HCTR_"
_FIRST_PAUSE_SECONDS, _FRESH_START_SECONDS = 30, 3600
Result = TypeVar("Result")
log = logging.getLogger(__name__)


def disguised(variable: str) -> str:
    """KFP's launcher runs in the same container, and must not take our store for its own."""
    return _DISGUISE + variable if variable.startswith("AWS_") else variable


def environment_of(cluster: KubeflowSettings) -> dict[str, str]:
    variables = {
        "MLFLOW_TRACKING_URI": cluster.tracking_uri,
        "AWS_ENDPOINT_URL": cluster.s3_endpoint,
        "MLFLOW_S3_ENDPOINT_URL": cluster.s3_endpoint,
        RETRIES: str(cluster.retries),
    }
    return {disguised(name): value for name, value in variables.items() if value}


def run_step(work: Callable[[], Result]) -> Result:
    """Tries again after a fault that may pass. The cluster retries no step that fails."""
    spare_collections()
    with as_program():
        _set_up()
        failures = 0
        while True:
            started = time.monotonic()
            try:
                return work()
            except PassingFault as fault:
                # A training of days may meet several outages, each of which passes.
                failures = 1 if time.monotonic() - started > _FRESH_START_SECONDS else failures + 1
                if failures > int(os.environ.get(RETRIES, "0")):
                    raise
                pause = _FIRST_PAUSE_SECONDS * 2 ** min(failures - 1, 5)
                log.warning("%s Trying again in %d seconds.", fault, pause)
                time.sleep(pause)


def writable_folder(variable: str) -> Path | None:
    folder = os.environ.get(variable)
    if folder and not os.access(folder, os.W_OK):
        log.warning(
            "The volume at %s is closed to this pod's user, so the node's disk is used. Give the "
            "pods an fsGroup, as hctr's docs/kubeflow.md shows.",
            os.environ.pop(variable),
        )
        return None
    return Path(folder) if folder else None


def _set_up() -> None:
    if secrets := os.environ.get(SECRETS):
        os.environ.update({file.name: file.read_text() for file in Path(secrets).glob("[!.]*")})
    for name, value in list(os.environ.items()):
        if disguised(plain := name.removeprefix(_DISGUISE)) == name != plain:
            os.environ[plain] = value
    if scratch := writable_folder(SCRATCH):
        os.environ["TMPDIR"] = tempfile.tempdir = str(scratch)
    if usable_cores() < (os.cpu_count() or 1):  # torch would start a thread per core of the node
        os.environ.setdefault("OMP_NUM_THREADS", str(usable_cores()))
        if torch := sys.modules.get("torch"):  # which read that variable when it was imported
            torch.set_num_threads(usable_threads())


def tracker(settings: str) -> "Tracker":
    from hctr.tracking.tracker import Tracker

    return Tracker(TrackingSettings.model_validate_json(settings), Path.cwd())
