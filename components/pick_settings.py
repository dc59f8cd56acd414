"""One model's settings. Its steps are cached on these, and so not on those of other models."""


def pick_settings(name: str, run: str, storage: str) -> str:
    from components.support.handover import Handover
    from components.support.pod import run_step

    return run_step(lambda: Handover(run, storage).params().models[name].model_dump_json())
