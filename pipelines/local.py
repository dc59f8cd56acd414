"""Running the graph on this machine with KFP's local runners."""

import os
from pathlib import Path
from typing import Any

from kfp import local

from hctr.errors import HctrError
from hctr.settings.params import Params
from hctr.tracking.tracker import Tracker
from hctr.workspace.paths import Workspace
from pipelines.checks import cluster_problems, refuse_problems
from pipelines.graph import build_pipeline

_LAST_OUTPUT = "*/promote/executor_output.json"


def run_locally(params: Params, workspace: Workspace, in_containers: bool) -> Path:
    """Returns the folder that holds the steps' outputs."""
    cluster = params.kubeflow
    root = workspace.root.resolve() / "kubeflow-runs"
    root.mkdir(exist_ok=True)
    changes: dict[str, Any] = {"retries": 0, "pipeline_root": None}
    runner: local.DockerRunner | local.SubprocessRunner
    if in_containers:
        refuse_problems(cluster_problems(params, on_this_machine=True))
        runner = _container_runner(cluster.training_pods.shared_memory, root)
        # The local runner has no secrets, so their keys come from this shell.
        keys = (key for keys in cluster.secrets.values() for key in keys)
        environment = {key: os.environ[key] for key in keys if key in os.environ}
    else:
        # The cluster's services may be out of reach: this run uses what `dvc repro` would.
        runner = local.SubprocessRunner(use_venv=False)
        changes |= {"storage": str(root / "storage"), "tracking_uri": None, "s3_endpoint": None}
        environment = {"DVC_ROOT": str(Tracker(params.tracking, workspace.root).workspace)}
        environment["PYTHONSAFEPATH"] = "1"  # or a user's own components/ would hide hctr's
    params = params.model_copy(update={"kubeflow": cluster.model_copy(update=changes)})
    # KFP mounts its "workspace" elsewhere and deletes it afterwards, so it cannot be the root.
    local.init(runner, str(root), str(root / "scratch"), enable_caching=cluster.cache)
    pipeline = build_pipeline(params, workspace.commit(), environment)
    earlier = set(root.glob(_LAST_OUTPUT))
    # KFP takes a container that is gone before it asks for a success. Then an output is missing.
    try:
        pipeline()
    except (RuntimeError, ValueError) as error:
        raise HctrError(f"{error} The step's own message is above.") from None
    if set(root.glob(_LAST_OUTPUT)) <= earlier:
        raise HctrError("Promotion did not finish. Its own message is above.")
    return root


def _container_runner(shared_memory: str, root: Path) -> local.DockerRunner:
    import docker

    try:
        docker.from_env().ping()
    except docker.errors.DockerException as error:
        raise HctrError(
            f"No container engine answers ({error}). Start Docker, or `podman system service` "
            "with DOCKER_HOST set to its socket."
        ) from None
    options: dict[str, Any] = {"network_mode": "host", "shm_size": shared_memory.rstrip("i")}
    if os.getuid():
        options["user"] = f"{os.getuid()}:{os.getgid()}"  # so that the outputs are this user's
    else:  # the image's own user writes here, and into folders that the runner makes
        root.chmod(0o1777)
        os.umask(0)
    return local.DockerRunner(**options)
