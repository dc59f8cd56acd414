"""One model's settings, for the steps inside a loop over the models."""


def pick_settings(models: str, name: str) -> str:
    import json

    return str(json.loads(models)[name])
