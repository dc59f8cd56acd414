"""The exit task. If a model failed, it promotes among the others; after a success, it clears up.

Promotion itself cannot be the exit task, whose failure leaves a run SUCCEEDED and beyond Retry.
"""


def finish(commit: str, run: str, storage: str) -> None:
    from components.support.handover import Handover
    from components.support.pod import run_step
    from components.support.promotion import finish_run

    run_step(lambda: finish_run(Handover(run, storage), commit))
