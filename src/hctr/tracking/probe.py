"""Finding out, before any long work, whether a server will take its results."""

import tempfile
from pathlib import Path

from hctr.tracking.runs import Run
from hctr.tracking.tracker import Tracker


def probe_server(tracker: Tracker) -> None:
    """A server can answer while its store of artifacts does not, so this uploads a file."""
    with tracker.explained(), tempfile.TemporaryDirectory() as scratch:
        tracker.experiment_id()
        if not tracker.is_local:
            run = Run(tracker, "probe", "probe", {}, {}, "-checks")
            (file := Path(scratch, "probe.txt")).write_text("hctr tries the artifact store here.\n")
            run.log_file(file)
            run.finish()
