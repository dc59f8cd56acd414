"""The evaluate stage as a Kubeflow component."""

from kfp.dsl import Artifact, Dataset, Input, Markdown, Metrics, Model, Output


def evaluate(
    settings: str,
    tracking: str,
    data: Input[Dataset],
    model: Input[Model],
    evaluation: Output[Artifact],
    metrics: Output[Metrics],
    summary: Output[Markdown],
) -> None:
    from pathlib import Path

    from components.support.pod import in_pod, show_figures, tracker
    from hctr.settings.params import EvaluateSettings
    from hctr.stages import evaluate as stage

    with in_pod():
        folders = Path(data.path), Path(model.path), Path(evaluation.path)
        typed = EvaluateSettings.model_validate_json(settings)
        show_figures(stage.evaluate(typed, *folders, tracker(tracking)), metrics, summary)
