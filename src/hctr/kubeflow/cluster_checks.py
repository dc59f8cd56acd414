"""Settings that work on a laptop but cannot work in pods."""

import ipaddress
import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from urllib.parse import urlsplit

from hctr.errors import SettingsError
from hctr.search.study import STORAGE_VARIABLE
from hctr.settings.cluster import KubeflowSettings
from hctr.settings.model import PRETRAINED
from hctr.settings.params import Params
from hctr.storage import s3
from hctr.workspace.paths import PARAMS


def refuse_problems(problems: list[str], where: str = PARAMS) -> None:
    if problems:
        raise SettingsError("\n".join(f"{where}: {problem}" for problem in problems))


def cluster_problems(params: Params, on_this_machine: bool = False) -> list[str]:
    """Containers `on_this_machine` share its network, so for them localhost will do."""
    problems = [*_service_problems(params.kubeflow), *_data_problems(params)]
    cluster = params.kubeflow
    addresses = {
        "tracking_uri": cluster.tracking_uri,
        "s3_endpoint": cluster.s3_endpoint,
        "data.repo": cluster.data.repo if cluster.data else None,
    }
    for name, address in addresses.items():
        try:
            url = urlsplit(address or "")
        except ValueError as error:
            problems.append(f"kubeflow.{name} is not a URL ({error}). Correct it.")
            continue
        if url.password or (url.username and url.scheme.startswith("http")):
            problems.append(
                f"kubeflow.{name} holds a password or token, which all who see the run could read. "
                "Pass it through kubeflow.secrets."
            )
        if not on_this_machine and _is_loopback(url.hostname):
            problems.append(
                f"kubeflow.{name}: in a pod, {url.hostname} is the pod itself. Use the service's "
                "name in the cluster."
            )
    if cluster.search_pods > 1 and not _is_secret(cluster, STORAGE_VARIABLE):
        problems.append(
            "kubeflow.search_pods: they share their study through a database. Pass its URL as "
            f"{STORAGE_VARIABLE} through kubeflow.secrets."
        )
    for name, model in params.models.items():
        device = model.train.device
        if device == "mps" or (device == "cuda" and not cluster.training_pods.gpus):
            problems.append(f"models.{name}.train.device: its pod has no {device}. Use auto.")
        problems += [
            f"models.{name}.{setting}.model: pods have no local folders, and the cache cannot see "
            "an alias move. Write models:/NAME/VERSION, pretrained or a model's name."
            for setting, other in model.earlier_models.items()
            if not (other == PRETRAINED or re.fullmatch(r"models:/[^/@]+/\d+", other))
            and not params.names_own_model(name, setting, Path())
        ]
    return problems


def serving_problems(params: Params) -> list[str]:
    problems = list(_tracking_problems(params.kubeflow))
    if not params.kubeflow.serving.image:
        problems.append(
            "kubeflow.serving.image is not set. Build the Dockerfile with `--target serving`, push "
            "the image and name it there."
        )
    return problems


def _service_problems(cluster: KubeflowSettings) -> Iterator[str]:
    if not cluster.image:
        yield "kubeflow.image is not set. Build the Dockerfile, push the image and name it there."
    yield from _tracking_problems(cluster)
    if not re.match(r"s3://[^/]", cluster.storage or ""):
        yield "kubeflow.storage must be an s3:// prefix, so that checkpoints outlive their pod."


def _tracking_problems(cluster: KubeflowSettings) -> Iterator[str]:
    from_secret = _is_secret(cluster, "MLFLOW_TRACKING_URI")
    if not (from_secret or (cluster.tracking_uri or "").startswith(("http://", "https://"))):
        yield (
            "kubeflow.tracking_uri must be the http(s) address of an MLflow server: a SQLite or "
            "file store would vanish with its pod."
        )


def _data_problems(params: Params) -> Iterator[str]:
    version = params.kubeflow.data
    if version and re.match(r"(git\+)?ssh://|[\w.-]+@[\w.-]+:", version.repo):
        yield (
            "kubeflow.data.repo: pods have no SSH key. Give the repository's https:// URL, and "
            "pass GIT_TOKEN through kubeflow.secrets."
        )
    elif version and not re.match(r"(https?|git)://", version.repo):
        yield f"kubeflow.data.repo: pods cannot reach {version.repo}. Give the repository's URL."
    for setting, locations in params.sources.items():
        for location in locations:
            path = PurePosixPath(location)
            in_repository = version and not path.is_absolute() and ".." not in path.parts
            if not (s3.is_s3(location) or in_repository):
                yield (
                    f"{setting}: pods cannot read the local path {location}. Use an s3:// URL, or "
                    "a DVC-tracked path in the repository that kubeflow.data names."
                )


def _is_secret(cluster: KubeflowSettings, variable: str) -> bool:
    return any(variable in keys for keys in cluster.secrets.values())


def _is_loopback(host: str | None) -> bool:
    try:
        address = ipaddress.ip_address(host or "")
    except ValueError:
        return host == "localhost"
    return address.is_loopback or address.is_unspecified
