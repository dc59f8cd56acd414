"""What each step's pod asks of the cluster."""

from collections.abc import Mapping

from kfp import dsl, kubernetes

from hctr.settings.cluster import KubeflowSettings


def environment_of(cluster: KubeflowSettings) -> dict[str, str]:
    variables = {
        "MLFLOW_TRACKING_URI": cluster.tracking_uri,
        "AWS_ENDPOINT_URL": cluster.s3_endpoint,
        "MLFLOW_S3_ENDPOINT_URL": cluster.s3_endpoint,
    }
    return {name: value for name, value in variables.items() if value}


def configure_pod(
    task: dsl.PipelineTask,
    cluster: KubeflowSettings,
    variables: Mapping[str, str],
    gpus: int | None,
) -> None:
    """A step that runs a network gives its number of `gpus`, even 0, and gets a training pod."""
    pod = cluster.other_pods if gpus is None else cluster.training_pods
    task.set_cpu_request(pod.cpu).set_cpu_limit(pod.cpu)
    task.set_memory_request(pod.memory).set_memory_limit(pod.memory)
    if gpus:
        task.set_accelerator_type(cluster.training_pods.gpu_type).set_accelerator_limit(gpus)
    if gpus is not None:  # data loaders pass batches through /dev/shm, which is 64 MB by default
        size = cluster.training_pods.shared_memory
        kubernetes.empty_dir_mount(task, "shm", "/dev/shm", medium="Memory", size_limit=size)
    for label, value in pod.node_selector.items():
        kubernetes.add_node_selector(task, label, value)
    for toleration in pod.tolerations:
        operator = toleration.operator or ("Equal" if toleration.value else "Exists")
        kubernetes.add_toleration(task, **toleration.plain() | {"operator": operator})
    if cluster.retries:
        # The limit counts from the first attempt, and its default would end training in an hour.
        task.set_retry(cluster.retries, "30s", backoff_factor=2, backoff_max_duration="2160h")
    for name, value in variables.items():
        task.set_env_variable(name, value)
    for secret, keys in cluster.secrets.items():
        kubernetes.use_secret_as_env(task, secret, {key: key for key in keys})
    if cluster.image_pull_secrets:
        kubernetes.set_image_pull_secrets(task, list(cluster.image_pull_secrets))
