"""Runs first and is never cached: KFP's cache cannot see the data behind a path, but this can."""

from typing import NamedTuple


def plan(
    params: str,
    place: str,
    run: str,
    train_data: list,
    val_data: list,
    test_data: dict,
    data_revision: str,
    epochs: int,
    minutes: float,
    trials: int,
    margin: float,
    overrides: list,
) -> NamedTuple(  # type: ignore[valid-type]
    "Plan",
    [
        (part, str)
        for part in ("ingest", "synthesize", "language_model", "stores", "data", "corpus", "text")
    ],
):
    given = dict(locals())

    from hctr.kubeflow.planning import plan_run
    from hctr.kubeflow.pod import run_step

    return run_step(lambda: plan_run(**given))
