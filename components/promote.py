"""The promote stage as a Kubeflow component. It is never cached."""

from kfp.dsl import HTML, Artifact, Output


def promote(
    commit: str, run: str, storage: str, decision: Output[Artifact], comparison: Output[HTML]
) -> None:
    import shutil
    from pathlib import Path

    from hctr.kubeflow.handover import Handover, promote_run
    from hctr.kubeflow.pod import run_step
    from hctr.stages.promote import COMPARISON

    output = Path(decision.path)
    decision.metadata.update(run_step(lambda: promote_run(Handover(run, storage), commit, output)))
    shutil.copyfile(output / COMPARISON, comparison.path)
