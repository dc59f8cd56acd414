"""The evaluate stage as a Kubeflow component."""

from kfp.dsl import HTML, Artifact, Dataset, Input, Markdown, Metrics, Model, Output


def evaluate(
    settings: str,
    tracking: str,
    storage: str,
    gpus: int,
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

    from hctr.bundle.model_bundle import Bundle
    from hctr.evaluation.report import REPORT
    from hctr.kubeflow.figures import show_figures
    from hctr.kubeflow.gpus import require_gpus
    from hctr.kubeflow.needs import for_evaluation
    from hctr.kubeflow.pod import run_step, tracker
    from hctr.kubeflow.stores import opened
    from hctr.settings.params import EvaluateSettings
    from hctr.stages import evaluate as stage
    from hctr.storage.directory import StorageDir

    def work() -> dict:
        require_gpus(gpus)
        typed = EvaluateSettings.model_validate_json(settings)
        folders = Path(trained.path), Path(ngrams.path), Path(model.path), Path(evaluation.path)
        with opened(data.path, for_evaluation(Bundle.open(folders[0]).reads_pages)) as dataset:
            return stage.evaluate(typed, dataset, *folders, tracker(tracking), StorageDir(storage))

    show_figures(run_step(work), metrics, summary)
    shutil.copyfile(Path(evaluation.path, REPORT), report.path)
