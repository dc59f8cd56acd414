"""Trying, from inside a pod, each thing that a run depends on."""

import os
import tempfile
import uuid
from collections.abc import Callable
from pathlib import Path

import torch

import hctr
from hctr.errors import HctrError
from hctr.kubeflow.data_versions import identify_data
from hctr.kubeflow.gpus import require_gpus
from hctr.kubeflow.pod import SCRATCH, SHARED_VOLUME, tracker
from hctr.search.study import STORAGE_VARIABLE, shared_storage
from hctr.settings.params import Params
from hctr.storage import s3
from hctr.storage.atomic_files import fingerprint
from hctr.storage.directory import StorageDir
from hctr.tracking.runs import probe_server


def code_fingerprint() -> str:
    """Of the code that pods run, which differs between builds of one version."""
    root = Path(hctr.__path__[0])
    files = ((file.relative_to(root), file) for file in root.rglob("*.py"))
    return fingerprint({name.as_posix(): file.read_text("utf-8") for name, file in files})


def try_mlflow(params: Params) -> str:
    probe_server(own := tracker(params.tracking.model_dump_json()))
    return f"{own.label} takes runs and artifacts"


def try_database() -> str:
    if url := os.environ.get(STORAGE_VARIABLE):
        shared_storage(url)
    return "opened" if url else "none is set"


def _try_image(code: str) -> str:
    if code_fingerprint() != code:
        raise HctrError(
            "Its hctr is not the one that compiled this pipeline. Build the image from the same "
            "checkout, under a new tag."
        )
    return f"has this hctr, {hctr.__version__}"


def _try_gpus(count: int) -> str:
    require_gpus(count)
    for device in [f"cuda:{index}" for index in range(count)] or ["cpu"]:
        layer = torch.nn.Conv2d(8, 8, 3, device=device)
        layer(torch.ones(1, 8, 16, 16, device=device)).sum().backward()
    return ", ".join(map(torch.cuda.get_device_name, range(count))) or "none is asked for"


def _try_storage(location: str) -> str:
    folder = StorageDir(location) / "checks" / uuid.uuid4().hex
    folder.put("probe", content := os.urandom(9 << 20))  # large enough to go up in parts
    is_same = folder.has("probe") and folder.get("probe") == content
    folder.clear()
    if not is_same:
        raise HctrError(f"{location} does not give back what was written. Check s3_endpoint.")
    return f"{location} can be written, listed and read"


def _try_data(params: Params) -> str:
    places = [place for own in params.sources.values() for place in own]
    for place in places:
        if s3.is_s3(place) and not s3.list_objects(place):
            raise HctrError(f"{place} does not exist. Check the path.")
    identify_data(params)
    return f"{len(places)} sources can be listed"


def _try_volumes(params: Params) -> str:
    cluster = params.kubeflow
    asked = {SCRATCH: cluster.training_pods.disk, SHARED_VOLUME: cluster.shared_volume}
    for variable in (name for name, is_asked in asked.items() if is_asked):
        if not os.access(os.environ.get(variable, ""), os.W_OK):
            raise HctrError("One is closed to the pod's user. Give the pods an fsGroup.")
    return f"{tempfile.gettempdir()} holds temporary files"


def _try_trainer(params: Params) -> str:
    if params.kubeflow.training_pods.nodes == 1:
        return "not needed for one node"
    from hctr.kubeflow.train_job import kubernetes_backend

    return f"the runtime '{kubernetes_backend(params.kubeflow).runtime.name}' is there"


def check_pod(params: str, code: str, gpus: int, findings: Path) -> None:
    """Tries everything, so that one run shows all that is wrong."""
    own = Params.model_validate_json(params)
    checks: dict[str, Callable[[], str]] = {
        "Image": lambda: _try_image(code),
        "GPUs": lambda: _try_gpus(gpus),
        "Volumes": lambda: _try_volumes(own),
        "Bucket": lambda: _try_storage(own.kubeflow.storage or ""),
        "Data": lambda: _try_data(own),
        "MLflow": lambda: try_mlflow(own),
        "Search database": try_database,
        "Kubeflow Trainer": lambda: _try_trainer(own),
    }
    lines, failed = [], []
    for name, check in checks.items():
        try:
            lines.append(f"- {name}: {check()}")
        except (HctrError, OSError, RuntimeError) as error:
            lines.append(f"- {name} FAILED: {error}")
            failed.append(name)
        print(lines[-1], flush=True)
    findings.write_text("\n".join(lines) + "\n", "utf-8")
    if failed:
        raise HctrError(f"A run would fail at: {', '.join(failed)}. The causes are above.")
