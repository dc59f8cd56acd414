"""Logs the shards' summary and drift to MLflow, and then fails the run if any page failed."""


def sum_up_reading(run: str, storage: str) -> int:
    from hctr.errors import HctrError
    from hctr.kubeflow.pod import run_step
    from hctr.kubeflow.read_steps import ReadingRun

    def work() -> int:
        summary = ReadingRun(run, storage).sum_up()
        if summary.failed:
            raise HctrError("Some pages failed, as listed above. Another run reads only those.")
        return summary.read + summary.skipped

    return run_step(work)
