"""The exit task. If a model failed, it promotes among the others; after a success, it clears up.

Promotion itself cannot be the exit task, whose failure leaves a run SUCCEEDED and beyond Retry.
"""


def finish(commit: str, run: str, storage: str) -> None:
    from hctr.kubeflow.handover import Handover, finish_run
    from hctr.kubeflow.pod import run_step

    run_step(lambda: finish_run(Handover(run, storage), commit))
