"""Reads what is new, changed or failed in one shard. A page that fails does not fail the step."""


def read_shard(shard: str, run: str, storage: str) -> None:
    from hctr.kubeflow.pod import run_step
    from hctr.kubeflow.read_steps import ReadingRun

    run_step(lambda: ReadingRun(run, storage).read_shard(shard))
