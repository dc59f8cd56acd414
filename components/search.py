"""The search stage as a Kubeflow component."""

from kfp.dsl import Artifact, Dataset, Input, Model, Output


def search(
    name: str,
    settings: str,
    tracking: str,
    storage: str,
    data: Input[Dataset],
    synthetic: Input[Dataset],
    best: Output[Artifact],
    parent: Input[Model] = None,
) -> None:
    from pathlib import Path

    from components.support.pod import in_pod, tracker
    from hctr.settings.model import ModelSettings
    from hctr.stages import search as stage
    from hctr.storage.directory import StorageDir

    with in_pod():
        folders = Path(data.path), Path(synthetic.path), Path(best.path)
        typed = ModelSettings.model_validate_json(settings)
        services = StorageDir(storage), tracker(tracking)
        stage.search(name, typed, *folders, *services, Path(parent.path) if parent else None)
