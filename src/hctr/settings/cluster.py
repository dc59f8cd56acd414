"""The `kubeflow` section: where the pipeline runs, and what its pods may use."""

from typing import Annotated, Any, Literal

from pydantic import Field

from hctr.settings.base import Settings

Bytes = Annotated[str, Field(pattern=r"^[1-9]\d*(Mi|Gi|Ti|M|G|T)$")]
Cores = Annotated[str, Field(pattern=r"^(\d+(\.\d+)?|\d+m)$")]


class Toleration(Settings):
    key: str | None = None
    operator: Literal["Equal", "Exists"] | None = None
    """By default Equal if there is a value, and Exists if not."""
    value: str | None = None
    effect: Literal["NoExecute", "NoSchedule", "PreferNoSchedule"] | None = None

    def for_kubernetes(self) -> dict[str, Any]:
        operator = self.operator or ("Equal" if self.value else "Exists")
        return self.model_dump(exclude_none=True) | {"operator": operator}


class PodSettings(Settings):
    cpu: Cores = "4"
    memory: Bytes = "8Gi"
    disk: Bytes | None = "50Gi"
    node_selector: dict[str, str] = {}
    tolerations: list[Toleration] = []


class TrainingPodSettings(PodSettings):
    cpu: Cores = "8"
    memory: Bytes = "32Gi"
    gpus: int = Field(1, ge=0)
    nodes: int = Field(1, ge=1)
    pending_minutes: float = Field(60, ge=0)
    """How long a job on several nodes may lack one of them. 0 is no limit."""
    gpu_type: str = Field("nvidia.com/gpu", min_length=1)
    shared_memory: Bytes = "8Gi"


class DataVersion(Settings):
    """A git repository whose DVC-tracked paths are the ones that `ingest` and `synthesize` name."""

    repo: str
    rev: str


class ServingSettings(Settings):
    image: str | None = None
    replicas: int = Field(1, ge=1)
    cpu: Cores = "2"
    memory: Bytes = "4Gi"


class KubeflowSettings(Settings):
    image: str | None = None
    image_pull_secrets: list[str] = []
    tracking_uri: str | None = None
    storage: str | None = None
    s3_endpoint: str | None = Field(None, pattern=r"^https?://.")
    pipeline_root: str | None = None
    secrets: dict[str, list[str]] = {}
    """By Kubernetes secret, the keys that become environment variables of the same name."""
    data: DataVersion | None = None
    parallelism: int = Field(0, ge=0)
    search_pods: int = Field(1, ge=1, le=1000)
    retries: int = Field(2, ge=0)
    cache: bool = True
    storage_class: str | None = Field(None, min_length=1)
    shared_volume: str | None = Field(None, min_length=1)
    training_pods: TrainingPodSettings = TrainingPodSettings()
    other_pods: PodSettings = PodSettings()
    serving: ServingSettings = ServingSettings()
