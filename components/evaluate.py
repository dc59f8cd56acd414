"""The evaluate stage as a Kubeflow component."""

from kfp.dsl import HTML, Artifact, Dataset, Input, Markdown, Metrics, Model, Output


def evaluate(
    settings: str,
    tracking: str,
    storage: str,
    data: Input[Dataset],
    trained: Input[Model],
    ngrams: Input[Artifact],
    model: Output[Model],
    evaluation: Output[Artifact],
    metrics: Output[Metrics],
    summary: Output[Markdown],
    report: Output[HTML],
) -> None:
    import shutil
    from pathlib import Path

    from components.support.pod import in_pod, show_figures, tracker
    from hctr.evaluation.report import REPORT
    from hctr.settings.params import EvaluateSettings
    from hctr.stages import evaluate as stage
    from hctr.storage.directory import StorageDir

    with in_pod():
        inputs = Path(data.path), Path(trained.path), Path(ngrams.path)
        folders = *inputs, Path(model.path), Path(evaluation.path)
        typed = EvaluateSettings.model_validate_json(settings)
        figures = stage.evaluate(typed, *folders, tracker(tracking), StorageDir(storage))
        show_figures(figures, metrics, summary)
        shutil.copyfile(Path(evaluation.path, REPORT), report.path)
