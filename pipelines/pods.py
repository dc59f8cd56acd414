"""What each step's pod asks of the cluster."""

from collections.abc import Callable, Mapping
from typing import Any, Literal

from kfp import dsl, kubernetes

from hctr.kubeflow.pod import SCRATCH, SHARED_VOLUME, disguised, environment_of
from hctr.settings.cluster import KubeflowSettings

DEFAULT_IMAGE = "hctr:latest"
Size = Literal["small", "other", "training"]
_SMALL = {"cpu": "1", "memory": "3Gi", "disk": None}


class Pods:
    def __init__(self, cluster: KubeflowSettings, variables: Mapping[str, str]) -> None:
        self._cluster = cluster
        self._variables = environment_of(cluster) | {disguised(k): x for k, x in variables.items()}

    def step(
        self,
        function: Callable[..., Any],
        size: Size,
        arguments: Mapping[str, Any],
        gpus: int = 0,
        cached: bool = True,
    ) -> Any:
        """A `small` step handles no images."""
        cluster = self._cluster
        image = cluster.image or DEFAULT_IMAGE
        task = dsl.component(function, base_image=image, install_kfp_package=False)(**arguments)
        task.set_caching_options(cluster.cache and cached)
        self._request(task, size, gpus)
        # Of all that the restricted pod security level asks, Kubeflow leaves only this to us.
        kubernetes.set_security_context(task, run_as_non_root=True)
        if cluster.retries:  # for a pod that is lost
            # The limit counts from the first attempt, and by default would end training in an hour.
            task.set_retry(cluster.retries, "30s", backoff_factor=2, backoff_max_duration="2160h")
        for name, value in self._variables.items():
            task.set_env_variable(name, value)
        for secret, keys in cluster.secrets.items():
            kubernetes.use_secret_as_env(task, secret, {key: disguised(key) for key in keys})
        if cluster.image_pull_secrets:
            kubernetes.set_image_pull_secrets(task, list(cluster.image_pull_secrets))
        return task

    def _request(self, task: dsl.PipelineTask, size: Size, gpus: int) -> None:
        cluster = self._cluster
        pod = cluster.training_pods if size == "training" else cluster.other_pods
        pod = pod.model_copy(update=_SMALL) if size == "small" else pod
        task.set_cpu_request(pod.cpu).set_cpu_limit(pod.cpu)
        task.set_memory_request(pod.memory).set_memory_limit(pod.memory)
        if gpus:
            task.set_accelerator_type(cluster.training_pods.gpu_type).set_accelerator_limit(gpus)
        if size == "training":  # data loaders pass batches through /dev/shm, 64 MB by default
            limit = cluster.training_pods.shared_memory
            kubernetes.empty_dir_mount(task, "shm", "/dev/shm", medium="Memory", size_limit=limit)
        if pod.disk:  # as a volume, since KFP cannot request a part of the node's own disk
            volume = "scratch", "/mnt/scratch", ["ReadWriteOnce"], pod.disk, cluster.storage_class
            kubernetes.add_ephemeral_volume(task, *volume)
            task.set_env_variable(SCRATCH, "/mnt/scratch")
        if cluster.shared_volume and size != "small":
            kubernetes.mount_pvc(task, cluster.shared_volume, "/mnt/shared")
            task.set_env_variable(SHARED_VOLUME, "/mnt/shared")
        for label, value in pod.node_selector.items():
            kubernetes.add_node_selector(task, label, value)
        for toleration in pod.tolerations:
            kubernetes.add_toleration(task, **toleration.for_kubernetes())
