"""Running the graph on this machine with KFP's local runners."""

import os
from pathlib import Path
from typing import Any

from kfp import local

from hctr.errors import HctrError
from hctr.kubeflow.compiling import build_graph
from hctr.kubeflow.planning import CONTAINERS, SUBPROCESSES
from hctr.kubeflow.read_request import ReadRequest
from hctr.search.study import STORAGE_VARIABLE
from hctr.settings.params import Params
from hctr.tracking.tracker import Tracker
from hctr.workspace.paths import Workspace


class LocalPipeline:
    """Built once, it can run with any inputs."""

    def __init__(
        self,
        params: Params,
        workspace: Workspace,
        in_containers: bool,
        is_check: bool = False,
        reading: ReadRequest | None = None,
    ) -> None:
        cluster = params.kubeflow
        self.root = root = workspace.root.resolve() / "kubeflow-runs"
        root.mkdir(exist_ok=True)
        # One machine without volumes, whose GPUs, if it has any, are there unasked.
        pods = cluster.training_pods.model_copy(update={"disk": None, "gpus": 0, "nodes": 1})
        changes: dict[str, Any] = {"retries": 0, "pipeline_root": None, "shared_volume": None}
        changes["training_pods"] = pods
        changes["other_pods"] = cluster.other_pods.model_copy(update={"disk": None})
        runner: local.DockerRunner | local.SubprocessRunner
        if in_containers:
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
        if not os.environ.get(STORAGE_VARIABLE):
            changes["search_pods"] = 1
        params = params.model_copy(update={"kubeflow": cluster.model_copy(update=changes)})
        # KFP mounts its "workspace" elsewhere and deletes it afterwards, so it cannot be the root.
        local.init(runner, str(root), str(root / "scratch"), enable_caching=cluster.cache)
        place = CONTAINERS if in_containers else SUBPROCESSES
        self._last_step = "check" if is_check else "promote"
        if reading:
            self._last_step = "sum-up-reading"
            self._pipeline = build_graph("read", params, reading, environment)
        elif is_check:
            self._pipeline = build_graph("check", params, environment)
        else:
            self._pipeline = build_graph("train", params, workspace.commit(), environment, place)

    def run(self, **inputs: Any) -> None:
        last_output = f"*/{self._last_step}/executor_output.json"
        earlier = set(self.root.glob(last_output))
        # KFP takes a container that is gone before it asks for a success, so an output is checked.
        try:
            self._pipeline(**inputs)
        except (RuntimeError, ValueError) as error:
            raise HctrError(f"{error} The step's own message is above.") from None
        if set(self.root.glob(last_output)) <= earlier:
            raise HctrError(f"The {self._last_step} step did not finish. The cause is above.")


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
