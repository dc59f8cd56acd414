"""Hands one finished model to promotion, and is never cached.

A step that takes an artifact is skipped if its maker fails. Handed over through the storage
instead, the models that did finish can be promoted when another fails.
"""

from kfp.dsl import Artifact, Dataset, Input, Model


def nominate(
    name: str,
    run: str,
    storage: str,
    data: Input[Dataset],
    model: Input[Model],
    evaluation: Input[Artifact],
) -> None:
    from hctr.kubeflow.handover import Handover
    from hctr.kubeflow.pod import run_step

    run_step(lambda: Handover(run, storage).put_model(name, data.path, model.path, evaluation.path))
