"""Each check for drift as a run, in an experiment of its own."""

import uuid
from collections.abc import Sequence

from hctr.evaluation.drift import Drift
from hctr.records import ModelId
from hctr.storage.text_encodings import readable_path
from hctr.tracking.runs import Run
from hctr.tracking.tracker import Tracker

_NAMED_PLACES = 5


def record_drift(tracker: Tracker, drift: Drift, model: ModelId, places: Sequence[str]) -> None:
    params = {"model": str(model), "images": list(map(readable_path, places[:_NAMED_PLACES]))}
    fired = ", ".join(name for name, signal in drift.signals.items() if signal.drifted)
    run = Run(tracker, uuid.uuid4().hex, str(model), params, {"drifted": fired or "no"}, "-drift")
    figures: dict[str, float] = {"drifted": int(drift.drifted), "lines": drift.lines}
    for name, signal in drift.signals.items():
        figures |= {name: signal.new, f"val/{name}": signal.validation}
    run.log_figures(figures)
    run.finish()
