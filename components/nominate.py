"""Hands one finished model to promotion, and is never cached.

A step that takes an artifact is skipped if its maker fails. Handed over through the storage
instead, the models that did finish reach promotion when another fails.
"""

from kfp.dsl import Artifact, Input, Model


def nominate(
    name: str, run: str, storage: str, model: Input[Model], evaluation: Input[Artifact]
) -> None:
    from components.support.handover import hand_over_model
    from components.support.pod import in_pod

    with in_pod():
        hand_over_model(name, model.path, evaluation.path, run, storage)
