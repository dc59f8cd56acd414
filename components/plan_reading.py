"""Fixes the model's version, so that a promotion during the run changes no shard's."""


def plan_reading(
    images: list, output: str, model: str, request: str, tracking: str, run: str, storage: str
) -> str:
    from dataclasses import replace

    from hctr.kubeflow.pod import run_step
    from hctr.kubeflow.read_request import ReadRequest
    from hctr.kubeflow.read_steps import ReadingRun

    own = replace(ReadRequest.from_json(request), images=images, output=output, model=model)
    return run_step(lambda: ReadingRun(run, storage).plan(own, tracking))
