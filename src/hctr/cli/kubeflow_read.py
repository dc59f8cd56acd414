"""`hctr kubeflow read`."""

from pathlib import Path
from typing import Annotated

import typer

from hctr.cli import read as reading
from hctr.cli import submitting
from hctr.cli.context import open_workspace
from hctr.cli.submitting import Runner, Submission
from hctr.errors import HctrError
from hctr.workspace.paths import Workspace

_URL = "s3://…"


def read(
    images: Annotated[list[str], typer.Argument(help="Documents on S3, or folders of them.")],
    output: Annotated[str, typer.Option(metavar=_URL, help="A folder for the results.")],
    shards: Annotated[int, typer.Option(min=1, max=1000, help="The pods that share it.")] = 4,
    model: Annotated[
        str, typer.Option(help="models:/NAME@ALIAS or pretrained. Default: the champion.")
    ] = "",
    page: reading.PageFlag = False,
    form: Annotated[str | None, typer.Option(metavar=_URL, help="A form's YAML file.")] = None,
    format: reading.FormatOption = "text",
    overlay: reading.OverlayOption = None,
    force: reading.ForceFlag = False,
    resume: Annotated[bool, typer.Option("--resume", help="It always does.")] = True,
    finder: reading.FinderOption = None,
    device: reading.DeviceOption = "auto",
    lm: reading.LmFlag = True,
    context: reading.ContextFlag = False,
    context_model: reading.ContextModelOption = None,
    pattern: reading.PatternOption = None,
    choices: Annotated[
        str | None, typer.Option(metavar=_URL, help="The possible texts, one on each line.")
    ] = None,
    check: reading.CheckOption = None,
    alternatives: reading.AlternativesOption = 0,
    max_error: reading.MaxErrorOption = None,
    runner: Annotated[Runner | None, typer.Option(help="Run on this machine instead.")] = None,
    host: Annotated[str | None, submitting.HOST] = None,
    namespace: submitting.Namespace = None,
    token: submitting.Token = None,
    experiment: submitting.Experiment = None,
    wait: submitting.Wait = False,
    wait_minutes: submitting.WaitMinutes = None,
    schedule: submitting.Schedule = None,
    timeout: submitting.Timeout = 60,
    upload: submitting.Upload = None,
) -> None:
    """Read what is new, changed or failed in a folder on S3, in shards across pods."""
    from hctr.kubeflow.cluster_checks import cluster_problems, refuse_problems
    from hctr.kubeflow.compiling import build_graph
    from hctr.kubeflow.local_runner import LocalPipeline
    from hctr.kubeflow.read_request import ReadRequest

    if not (runner or host):
        raise HctrError("Name the cluster with --host, or add --runner to read on this machine.")
    if runner and (schedule or upload):
        raise HctrError("--schedule and --upload are for a cluster. Leave out --runner.")
    _, params = open_workspace()
    options = {
        "device": device, "finder": finder or "auto", "language_model": lm,
        "context": context or bool(context_model), "context_model": context_model,
        "pattern": pattern, "choices": choices, "check": check, "alternatives": alternatives,
        "max_error": max_error,
    }  # fmt: skip
    how = format, page, form, overlay, force, shards, params.kubeflow.retries
    (request := ReadRequest(images, output, model, options, *how)).check()
    if runner is not Runner.subprocess:
        problems = cluster_problems(params, on_this_machine=bool(runner))
        needed = tuple(f"kubeflow.{x}" for x in ("image", "tracking_uri", "storage", "s3_endpoint"))
        refuse_problems([own for own in problems if own.startswith(needed)])
    if runner:
        LocalPipeline(params, Workspace(Path()), runner is Runner.container, reading=request).run()
        return
    waiting = wait, wait_minutes, schedule, timeout
    submission = Submission(host or "", namespace, token, experiment, *waiting, upload)
    submission.send(build_graph("read", params, request), params, " read", {})
