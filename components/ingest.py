"""The ingest stage as a Kubeflow component."""

from kfp.dsl import Dataset, Output


def ingest(settings: str, content: str, storage: str, data: Output[Dataset]) -> None:
    from pathlib import Path

    from components.support.data_versions import fetched
    from components.support.pod import in_pod
    from hctr.settings.data import IngestSettings
    from hctr.stages import ingest as stage

    with in_pod(), fetched(content, storage):
        report = stage.ingest(IngestSettings.model_validate_json(settings), Path(data.path))
    data.metadata.update({f"{name} lines": x["lines"] for name, x in report["splits"].items()})
