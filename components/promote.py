"""The promote stage as a Kubeflow component."""

from kfp.dsl import Artifact, Dataset, Input, Output


def promote(
    settings: str,
    tracking: str,
    storage: str,
    names: str,
    commit: str,
    decision: Output[Artifact],
    # KFP wants defaults for what an upstream failure can leave out.
    run: str = "",
    data: Input[Dataset] = None,
) -> None:
    import json
    from pathlib import Path

    from components.support.handover import nominated
    from components.support.pod import in_pod, tracker
    from hctr.settings.params import PromoteSettings
    from hctr.stages import promote as stage

    with in_pod(), nominated(json.loads(names), run, storage) as (candidates, tags):
        tags |= {"mlflow.source.git.commit": commit} if commit else {}
        typed = PromoteSettings.model_validate_json(settings)
        arguments = Path(data.path), candidates, Path(decision.path), tracker(tracking)
        outcome = stage.promote(typed, *arguments, run_tags=tags)
    decision.metadata.update(promoted=outcome.promoted, reason=outcome.reason)
    print(outcome.reason)
