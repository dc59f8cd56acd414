"""The train stage as a Kubeflow component."""

from kfp.dsl import Artifact, Dataset, Input, Model, Output


def train(
    name: str,
    settings: str,
    tracking: str,
    storage: str,
    gpus: int,
    nodes: int,
    data: Input[Dataset],
    synthetic: Input[Dataset],
    best: Output[Artifact],
    model: Output[Model],
    parent: Input[Model] = None,
) -> None:
    from hctr.kubeflow.launch import train_anywhere
    from hctr.kubeflow.pod import run_step
    from hctr.kubeflow.training import Training

    folders = data.path, synthetic.path, best.path, parent.path if parent else ""
    training = Training(name, settings, tracking, storage, gpus, *folders)
    run_step(lambda: train_anywhere(training, nodes, model.path))
    model.framework = "hctr"
