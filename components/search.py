"""The search stage as a Kubeflow component. Several can share one study."""

from kfp.dsl import Artifact, Dataset, Input, Model, Output


def search(
    name: str,
    settings: str,
    tracking: str,
    storage: str,
    gpus: int,
    pod: str,
    data: Input[Dataset],
    synthetic: Input[Dataset],
    best: Output[Artifact],
    parent: Input[Model] = None,
) -> None:
    from hctr.kubeflow.pod import run_step
    from hctr.kubeflow.training import Training

    folders = data.path, synthetic.path, best.path, parent.path if parent else ""
    run_step(Training(name, settings, tracking, storage, gpus, *folders).search)
