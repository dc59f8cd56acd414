"""Runs first and is never cached: KFP's cache cannot see the data behind a path, but this can."""

from typing import NamedTuple


def identify(sources: str, data_version: str, run: str, storage: str) -> NamedTuple(  # type: ignore[valid-type]
    "Identity", [("data", str), ("corpus", str), ("text", str)]
):
    import json

    from components.support.data_versions import identify_run
    from components.support.pod import in_pod

    with in_pod():
        return identify_run(json.loads(sources), data_version, run, storage)
