"""The ingest stage as a Kubeflow component."""

from kfp.dsl import Dataset, Output


def ingest(settings: str, content: str, storage: str, stores: str, data: Output[Dataset]) -> None:
    from hctr.kubeflow.data_versions import fetched
    from hctr.kubeflow.pod import run_step
    from hctr.kubeflow.stores import published
    from hctr.settings.data import IngestSettings
    from hctr.stages import ingest as stage

    def work() -> dict:
        with published(data.path, stores) as folder, fetched(content, storage):
            return stage.ingest(IngestSettings.model_validate_json(settings), folder)

    splits = run_step(work)["splits"]
    data.metadata.update({f"{name} lines": split["lines"] for name, split in splits.items()})
