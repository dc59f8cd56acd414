"""The synthesize stage as a Kubeflow component."""

from kfp.dsl import Dataset, Input, Output


def synthesize(
    settings: str, content: str, storage: str, data: Input[Dataset], synthetic: Output[Dataset]
) -> None:
    from pathlib import Path

    from components.support.data_versions import fetched
    from components.support.pod import in_pod
    from hctr.settings.data import SynthesizeSettings
    from hctr.stages import synthesize as stage

    with in_pod(), fetched(content, storage):
        typed = SynthesizeSettings.model_validate_json(settings)
        synthetic.metadata.update(stage.synthesize(typed, Path(data.path), Path(synthetic.path)))
