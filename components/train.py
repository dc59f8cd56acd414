"""The train stage as a Kubeflow component."""

from kfp.dsl import Artifact, Dataset, Input, Model, Output


def train(
    name: str,
    settings: str,
    tracking: str,
    storage: str,
    data: Input[Dataset],
    synthetic: Input[Dataset],
    best: Input[Artifact],
    model: Output[Model],
    parent: Input[Model] = None,
) -> None:
    from components.support.launch import train_on_every_gpu
    from components.support.pod import in_pod

    with in_pod():
        folders = [own.path for own in (data, synthetic, best, model, parent) if own]
        train_on_every_gpu([name, settings, tracking, storage, *folders])
    model.framework = "hctr"
