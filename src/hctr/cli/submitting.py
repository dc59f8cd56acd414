"""The options with which a pipeline is sent to a cluster, and sending it."""

import tempfile
from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hctr.errors import HctrError

if TYPE_CHECKING:
    from hctr.settings.params import Params

HOST = typer.Option(envvar="KF_PIPELINES_ENDPOINT", help="The pipelines API.")
Namespace = Annotated[str | None, typer.Option(help="Your profile, if multi-user.")]
Token = Annotated[str | None, typer.Option(envvar="KF_PIPELINES_TOKEN", help="Bearer.")]
Experiment = Annotated[str | None, typer.Option(help="Default: tracking.experiment.")]
Wait = Annotated[bool, typer.Option("--wait", help="Wait, and fail if the run does.")]
WaitMinutes = Annotated[float | None, typer.Option(min=0, help="Wait at most so long.")]
Schedule = Annotated[str | None, typer.Option(metavar="CRON", help="Recur instead.")]
Timeout = Annotated[float, typer.Option(min=0, help="Seconds for each request.")]
Upload = Annotated[
    str | None, typer.Option(metavar="NAME", help="Also keep it as a version of this pipeline.")
]


class Runner(StrEnum):
    subprocess = "subprocess"
    container = "container"


@dataclass
class Submission:
    host: str
    namespace: str | None
    token: str | None
    experiment: str | None
    wait: bool
    wait_minutes: float | None
    schedule: str | None
    timeout: float
    upload: str | None

    def __post_init__(self) -> None:
        from hctr.kubeflow.submission import cron_with_seconds

        self.wait = self.wait or self.wait_minutes is not None
        if self.schedule and self.wait:
            raise HctrError("A schedule never ends, so it cannot be waited for. Leave out --wait.")
        self.schedule = cron_with_seconds(self.schedule) if self.schedule else None

    def send(self, graph: Any, params: "Params", kind: str, inputs: dict[str, Any]) -> None:
        """Prints the run's URL. `kind` follows the experiment in its name."""
        from hctr.kubeflow.compiling import write_pipeline
        from hctr.kubeflow.submission import Server

        experiment, now = self.experiment or params.tracking.experiment, datetime.now()
        name = f"{experiment}{kind} {now:%Y-%m-%d %H:%M:%S}"
        with tempfile.TemporaryDirectory() as scratch:
            write_pipeline(graph, package := Path(scratch, "pipeline.yaml"))
            server = Server(self.host, self.namespace, self.token, self.timeout)
            # The server takes the root from the run, whatever the pipeline says.
            job = {"params": inputs, "pipeline_root": params.kubeflow.pipeline_root}
            if self.upload:
                job |= server.upload(package, self.upload, f"{self.upload}-{now:%Y%m%d-%H%M%S}")
            else:
                job["pipeline_package_path"] = str(package)
            if self.schedule:
                recurring = server.schedule(experiment, name, self.schedule, **job)
                print(server.url("recurringrun", recurring))
                return
            run_id = server.start(experiment, name, **job)
        print(server.url("runs", run_id), flush=True)
        if self.wait:
            server.wait(run_id, self.wait_minutes)
