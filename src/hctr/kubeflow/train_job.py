"""Training on several machines, as a TrainJob of Kubeflow Trainer.

The job's pods have none of the step's artifacts. They get them through the storage, and leave the
model there.
"""

import json
import logging
import os
import shutil
import signal
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, NamedTuple

from kubeflow.trainer import CustomTrainer, KubernetesBackendConfig, TrainerClient, options

from hctr.errors import HctrError, PassingFault
from hctr.kubeflow.api_errors import server_message
from hctr.kubeflow.job_api import JobApi
from hctr.kubeflow.pod import SCRATCH, SECRETS, SHARED_VOLUME, environment_of, run_step
from hctr.kubeflow.training import Training, train_in_group
from hctr.settings.cluster import KubeflowSettings
from hctr.storage.atomic_files import fingerprint
from hctr.storage.directory import StorageDir

RUNTIME = "hctr"
_JOB = "HCTR_TRAIN_JOB"
_FOLDERS = ("data", "synthetic", "best", "parent")
_POLL_SECONDS, _PATIENCE_SECONDS, _REPORT_SECONDS = 5, 900, 120
_PENDING = "Pending"
_NOT_STARTED = (_PENDING, "Created", "Unknown", None)
log = logging.getLogger(__name__)


class Backend(NamedTuple):
    client: TrainerClient
    runtime: Any
    options: list[Any]
    variables: dict[str, str]
    api: JobApi | None = None
    """The SDK's backends for one machine have none."""


def kubernetes_backend(
    cluster: KubeflowSettings, config: KubernetesBackendConfig | None = None
) -> Backend:
    # It warns that a profile may not read Trainer's version from another namespace.
    logging.getLogger("kubeflow.trainer").setLevel(logging.ERROR)
    with _explained():
        client = TrainerClient(config or KubernetesBackendConfig())
        runtime = client.get_runtime(RUNTIME)
    sdk, pods = client.backend, cluster.training_pods
    api = sdk.custom_api = JobApi(sdk.custom_api.api_client, sdk.namespace, max(1, pods.gpus))
    mounts = {"shm": "/dev/shm"}
    memory = {"medium": "Memory", "sizeLimit": pods.shared_memory}
    volumes: list[dict[str, Any]] = [{"name": "shm", "emptyDir": memory}]
    variables = environment_of(cluster)
    if cluster.secrets:  # as files: a job can give its nodes' variables only plain values
        sources = [
            {"secret": {"name": name, "items": [{"key": key, "path": key} for key in keys]}}
            for name, keys in cluster.secrets.items()
        ]
        volumes.append({"name": "secrets", "projected": {"sources": sources}})
        mounts["secrets"] = variables[SECRETS] = "/var/run/hctr"
    if pods.disk:  # a volume, as every other step has: few nodes have so much disk of their own
        disk: dict[str, Any] = {"accessModes": ["ReadWriteOnce"]}
        disk["resources"] = {"requests": {"storage": pods.disk}}
        disk |= {"storageClassName": cluster.storage_class} if cluster.storage_class else {}
        volumes.append({"name": "scratch", "ephemeral": {"volumeClaimTemplate": {"spec": disk}}})
        mounts["scratch"] = variables[SCRATCH] = "/mnt/scratch"
    if claim := cluster.shared_volume:
        volumes.append({"name": "shared", "persistentVolumeClaim": {"claimName": claim}})
        mounts["shared"] = variables[SHARED_VOLUME] = "/mnt/shared"
    mounted = [{"name": name, "mountPath": path} for name, path in mounts.items()]
    pod = options.PodSpecPatch(
        volumes=volumes,
        containers=[options.ContainerPatch("node", volume_mounts=mounted)],
        image_pull_secrets=[{"name": name} for name in cluster.image_pull_secrets] or None,
        node_selector=pods.node_selector or None,
        tolerations=[own.for_kubernetes() for own in pods.tolerations] or None,
    )
    job = options.JobTemplatePatch(spec=options.JobSpecPatch(options.PodTemplatePatch(spec=pod)))
    jobs = options.JobSetSpecPatch([options.ReplicatedJobPatch("node", job)])
    spec = options.TrainingRuntimeSpecPatch(options.JobSetTemplatePatch(spec=jobs))
    return Backend(client, runtime, [options.RuntimePatch(spec)], variables, api)


def train_on_nodes(
    training: Training, cluster: KubeflowSettings, backend: Backend, output: Path
) -> None:
    """A step that is retried finds the job that its last attempt started, and waits for that."""
    folders = {part: getattr(training, part) for part in _FOLDERS if getattr(training, part)}
    manifests = (file for own in folders.values() for file in sorted(Path(own).rglob("m*.json")))
    facts = [file.read_text("utf-8") for file in manifests]
    plain = asdict(replace(training, **dict.fromkeys(folders, "")))  # type: ignore[arg-type]
    of_job = cluster.model_dump(mode="json", exclude={"training_pods": {"pending_minutes"}})
    name = f"hctr-{fingerprint(plain, facts, of_job)}"
    storage = StorageDir(training.storage) / "jobs" / name
    if _find(backend, name) is None:
        storage.put_folders("inputs.zip", folders)
        storage.put("training.json", json.dumps(plain).encode())
        _start(backend, name, cluster, storage)
    elif backend.api:
        backend.api.adopt(name)
    pods = cluster.training_pods
    log.info("The TrainJob %s trains on %d nodes.", name, pods.nodes)
    with _deleted_on_termination(backend, name):
        status = _wait(backend, name, pods.pending_minutes)
    obstacles = _obstacles(backend, name) if status == _PENDING else ""
    _print_logs(backend, name, pods.nodes)
    with tempfile.TemporaryDirectory() as scratch:
        is_trained = storage.get_folders("model.zip", Path(scratch))
        if is_trained:
            shutil.copytree(Path(scratch, "model"), output, dirs_exist_ok=True)
    if status:
        with _explained():
            backend.client.delete_job(name)
    storage.clear()
    if obstacles and not is_trained:
        raise HctrError(
            f"The TrainJob {name} waited {pods.pending_minutes:g} minutes for its nodes, and was "
            f"deleted: {obstacles}. Remove the cause, or raise "
            "kubeflow.training_pods.pending_minutes."
        )
    if not is_trained:
        raise HctrError(
            f"The TrainJob {name} {'failed. Its log is above' if status else 'was deleted'}. A "
            "retry resumes from its checkpoint."
        )


def _start(backend: Backend, name: str, cluster: KubeflowSettings, storage: StorageDir) -> None:
    pods = cluster.training_pods
    gpu = "gpu" if pods.gpu_type == "nvidia.com/gpu" else pods.gpu_type
    resources = {"cpu": pods.cpu, "memory": pods.memory, gpu: pods.gpus}
    trainer = CustomTrainer(
        func=_node_main,
        image=cluster.image,
        num_nodes=pods.nodes,
        resources_per_node={kind: amount for kind, amount in resources.items() if amount},
        # Not as an argument, which the SDK would paste into a shell script.
        env=backend.variables | {_JOB: storage.location},
    )
    with _explained():
        chosen = [options.Name(name), *backend.options]
        backend.client.train(backend.runtime, trainer=trainer, options=chosen)


def _find(backend: Backend, name: str) -> Any:
    with _explained():
        try:
            return backend.client.get_job(name)
        except (RuntimeError, ValueError) as error:  # the container backend raises the second
            if isinstance(error, ValueError) or getattr(error.__cause__, "status", 0) == 404:
                return None
            raise


def _wait(backend: Backend, name: str, pending_minutes: float) -> str | None:
    """How the job ended, Pending if it lacked a node for too long, or None if it is gone."""
    answered = complete = reported = time.monotonic()
    while True:
        try:
            job = _find(backend, name)
        except PassingFault:
            if time.monotonic() - answered > _PATIENCE_SECONDS:
                raise
        else:
            if job is None or job.status in ("Complete", "Failed"):
                return job and str(job.status)
            answered = time.monotonic()
            # By its pods, since the SDK never calls a job Running once it has any condition.
            if sum(node.status not in _NOT_STARTED for node in job.steps) >= job.num_nodes:
                complete = reported = answered
            elif 0 < pending_minutes * 60 < answered - complete:
                return _PENDING
            elif answered - reported > _REPORT_SECONDS:
                log.warning("The TrainJob still waits for nodes: %s.", _obstacles(backend, name))
                reported = answered
        time.sleep(_POLL_SECONDS)


def _obstacles(backend: Backend, name: str) -> str:
    return backend.api.obstacles(name) if backend.api else "its containers have not started"


def _print_logs(backend: Backend, name: str, nodes: int) -> None:
    """The node that failed first has the cause. The others only say that they lost it."""
    for node in (f"node-{index}" for index in range(nodes)):
        try:
            for line in backend.client.get_job_logs(name, step=node):
                print(f"[{node}] {line}")
        except (RuntimeError, TimeoutError, ValueError) as error:
            log.warning("The log of %s cannot be read (%s).", node, error)


@contextmanager
def _deleted_on_termination(backend: Backend, name: str) -> Iterator[None]:
    """A run that is stopped keeps its pods, and so their job would keep its GPUs."""

    def stop(number: int, _: object) -> None:
        with suppress(RuntimeError, TimeoutError):
            backend.client.delete_job(name)
        sys.exit(128 + number)

    earlier = signal.signal(signal.SIGTERM, stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, earlier)


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except (RuntimeError, TimeoutError) as error:
        status = getattr(error.__cause__, "status", None)
        cause = f"{error} ({server_message(error.__cause__)})"
        if status and status < 500 and status != 429:
            raise HctrError(
                f"Kubeflow Trainer: {cause}. Install version 2.3, and apply hctr's deploy/trainer "
                "in this namespace."
            ) from None
        raise PassingFault(f"Kubeflow Trainer: {cause}.") from None


def _node_main() -> None:
    """The SDK copies this function's source to each node, and torchrun runs it."""
    from hctr.kubeflow.train_job import train_on_this_node

    train_on_this_node()


def train_on_this_node() -> None:
    def work() -> None:
        storage = StorageDir(os.environ[_JOB])
        with tempfile.TemporaryDirectory() as name:
            if not storage.get_folders("inputs.zip", scratch := Path(name)):
                raise HctrError(f"{storage.location} was deleted. Retry the run.")
            folders = {part: str(scratch / part) for part in _FOLDERS if (scratch / part).exists()}
            training = Training(**json.loads(storage.get("training.json") or "") | folders)
            if train_in_group(training, scratch / "model"):
                storage.put_folders("model.zip", {"model": scratch / "model"})

    run_step(work)
