"""Proves from inside a training pod what a long run will need."""

from kfp.dsl import Markdown, Output


def check(params: str, code: str, gpus: int, findings: Output[Markdown]) -> None:
    from pathlib import Path

    from hctr.kubeflow.pod import run_step
    from hctr.kubeflow.services import check_pod

    run_step(lambda: check_pod(params, code, gpus, Path(findings.path)))
