"""The promote stage as a Kubeflow component."""

from kfp.dsl import HTML, Artifact, Output


def promote(
    settings: str,
    tracking: str,
    names: str,
    commit: str,
    run: str,
    storage: str,
    decision: Output[Artifact],
    comparison: Output[HTML],
) -> None:
    import json
    import shutil
    from pathlib import Path

    from components.support.handover import received
    from components.support.pod import in_pod, tracker
    from hctr.settings.params import PromoteSettings
    from hctr.stages import promote as stage

    with in_pod(), received(json.loads(names), run, storage) as (data, candidates, tags):
        tags |= {"mlflow.source.git.commit": commit} if commit else {}
        typed = PromoteSettings.model_validate_json(settings)
        arguments = data, candidates, Path(decision.path), tracker(tracking)
        outcomes = stage.promote(typed, *arguments, run_tags=tags)
        shutil.copyfile(Path(decision.path, stage.COMPARISON), comparison.path)
    for kind, outcome in outcomes.items():
        decision.metadata[kind] = outcome.reason
        print(outcome.reason)
