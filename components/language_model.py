"""The language-model stage as a Kubeflow component."""

from kfp.dsl import Artifact, Dataset, Input, Output


def language_model(
    settings: str, content: str, storage: str, data: Input[Dataset], ngrams: Output[Artifact]
) -> None:
    from pathlib import Path

    from components.support.data_versions import fetched
    from components.support.pod import in_pod
    from hctr.settings.data import LanguageModelSettings
    from hctr.stages import language_model as stage

    with in_pod(), fetched(content, storage):
        typed = LanguageModelSettings.model_validate_json(settings)
        ngrams.metadata.update(stage.language_model(typed, Path(data.path), Path(ngrams.path)))
