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
    from hctr.shelf import Shelf
    from hctr.stages import search as stage

    with in_pod():
        folders = Path(data.path), Path(synthetic.path), Path(best.path)
        typed = ModelSettings.model_validate_json(settings)
        stage.search(
            name, typed, *folders, Shelf(storage), tracker(tracking), parent and Path(parent.path)
        )
