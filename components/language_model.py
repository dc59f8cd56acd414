"""The language-model stage as a Kubeflow component."""

from kfp.dsl import Artifact, Dataset, Input, Output


def language_model(
    settings: str, content: str, storage: str, data: Input[Dataset], ngrams: Output[Artifact]
) -> None:
    from pathlib import Path

    from hctr.kubeflow.data_versions import fetched
    from hctr.kubeflow.pod import run_step
    from hctr.settings.data import LanguageModelSettings
    from hctr.stages import language_model as stage

    def work() -> dict:
        with fetched(content, storage):
            typed = LanguageModelSettings.model_validate_json(settings)
            return stage.language_model(typed, Path(data.path), Path(ngrams.path))

    ngrams.metadata.update(run_step(work))
