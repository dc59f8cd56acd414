"""One model's settings. Its steps are cached on these, and so not on those of other models."""

from typing import NamedTuple


def pick_settings(name: str, run: str, storage: str) -> NamedTuple(  # type: ignore[valid-type]
    "Picked", [("model", str), ("tracking", str), ("evaluate", str)]
):
    from hctr.kubeflow.handover import Handover
    from hctr.kubeflow.pod import run_step

    params = run_step(Handover(run, storage).params)
    sections = params.models[name], params.tracking, params.evaluate
    return tuple(section.model_dump_json() for section in sections)
