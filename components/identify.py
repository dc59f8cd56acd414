"""Runs first and is never cached: KFP's cache cannot see the data behind a path, but this can."""

from typing import NamedTuple


def identify(
    ingest_settings: str, synthesize_settings: str, data_version: str, run: str, storage: str
) -> NamedTuple("Identity", [("data", str), ("corpus", str)]):  # type: ignore[valid-type]
    from components.support.pod import in_pod
    from components.support.sources import identify_run

    with in_pod():
        return identify_run(ingest_settings, synthesize_settings, data_version, run, storage)
