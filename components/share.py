"""Hands the validation lines to promotion, which as an exit task can take no artifact."""

from kfp.dsl import Dataset, Input


def share(run: str, storage: str, data: Input[Dataset]) -> None:
    from components.support.handover import hand_over_validation
    from components.support.pod import in_pod

    with in_pod():
        hand_over_validation(data.path, run, storage)
