"""Each reading of an archive on a cluster as a run, in an experiment of its own."""

import tempfile
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from hctr.archive.summary import ArchiveSummary
from hctr.evaluation.drift import Drift
from hctr.records import ModelId
from hctr.storage.atomic_files import fingerprint, write_json
from hctr.tracking.drift_runs import record_drift
from hctr.tracking.runs import Run
from hctr.tracking.tracker import Tracker


def record_reading(
    tracker: Tracker,
    key: str,
    model: ModelId,
    request: Mapping[str, Any],
    summary: ArchiveSummary,
    drift: Drift | None,
) -> None:
    params = {**request, "model": str(model)}
    run = Run(tracker, fingerprint(key), request["output"], params, {}, "-reading")
    content = asdict(summary)
    figures = {name: len(x) if isinstance(x, list) else x for name, x in content.items()}
    if drift:
        figures |= {"drifted": int(drift.drifted), "estimated_cer": drift.estimated_cer}
        record_drift(tracker, drift, model, request["images"])
    run.log_figures(figures)
    with tempfile.TemporaryDirectory() as scratch:
        write_json(file := Path(scratch, "summary.json"), content)
        run.log_file(file)
    run.finish("FAILED" if summary.failed else "FINISHED")
