"""The promote stage as a Kubeflow component."""

from kfp.dsl import Artifact, Output


def promote(
    settings: str,
    tracking: str,
    names: str,
    commit: str,
    run: str,
    storage: str,
    decision: Output[Artifact],
) -> None:
    import json
    from pathlib import Path

    from components.support.handover import received
    from components.support.pod import in_pod, tracker
    from hctr.settings.params import PromoteSettings
    from hctr.stages import promote as stage

    with in_pod(), received(json.loads(names), run, storage) as (data, candidates, tags):
        tags |= {"mlflow.source.git.commit": commit} if commit else {}
        typed = PromoteSettings.model_validate_json(settings)
        arguments = data, candidates, Path(decision.path), tracker(tracking)
        outcome = stage.promote(typed, *arguments, run_tags=tags)
    decision.metadata.update(promoted=outcome.promoted, reason=outcome.reason)
    print(outcome.reason)
