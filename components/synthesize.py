"""The synthesize stage as a Kubeflow component."""

from kfp.dsl import Dataset, Input, Output


def synthesize(
    settings: str,
    content: str,
    storage: str,
    stores: str,
    data: Input[Dataset],
    synthetic: Output[Dataset],
) -> None:
    from hctr.kubeflow.data_versions import fetched
    from hctr.kubeflow.needs import SYNTHESIS
    from hctr.kubeflow.pod import run_step
    from hctr.kubeflow.stores import opened, published
    from hctr.settings.data import SynthesizeSettings
    from hctr.stages import synthesize as stage

    def work() -> dict:
        with (
            opened(data.path, SYNTHESIS) as dataset,
            published(synthetic.path, stores) as folder,
            fetched(content, storage),
        ):
            typed = SynthesizeSettings.model_validate_json(settings)
            return stage.synthesize(typed, dataset, folder)

    synthetic.metadata.update(run_step(work))
