"""Starting the compiled graph on a Kubeflow Pipelines server, and waiting for it."""

import contextlib
import io
import json
import logging
import threading
import time
import warnings
from collections.abc import Callable
from concurrent.futures import Future
from pathlib import Path
from typing import Any, TypeVar

import kfp
from kfp_server_api import ApiException
from urllib3.exceptions import HTTPError

from hctr.errors import HctrError, PassingFault

Result = TypeVar("Result")
_ENDED = ("SUCCEEDED", "FAILED", "SKIPPED", "CANCELED")
_LONGEST_POLL_SECONDS, _PATIENCE_SECONDS = 30, 1800
log = logging.getLogger("hctr.submission")


def cron_with_seconds(cron: str) -> str:
    """Kubeflow's schedules have a field for them."""
    if len(fields := cron.split()) not in (5, 6):
        raise HctrError(f"--schedule '{cron}': write five cron fields, as in '0 2 * * 1'.")
    return " ".join(["0", *fields][-6:])


class Server:
    def __init__(self, host: str, namespace: str | None, token: str | None, timeout: float) -> None:
        if not host.startswith(("http://", "https://")):
            raise HctrError(f"--host {host}: write the whole address, with http:// or https://.")
        self._host, self._namespace, self._timeout = host.rstrip("/"), namespace, timeout
        self._away_since: float | None = None
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FutureWarning)
            login = {"namespace": namespace or "kubeflow", "existing_token": token}
            self._client = self._ask(kfp.Client, host, **login)

    def _experiment(self, name: str) -> str:
        made = self._ask(self._client.create_experiment, name, namespace=self._namespace)
        return str(made.experiment_id)

    def upload(self, package: Path, pipeline: str, version: str) -> dict[str, str]:
        """Adds a version to the pipeline of this name, or makes it. Returns their ids."""
        client, namespace = self._client, self._namespace
        # The client's own search by name looks in no namespace.
        named = {"operation": "EQUALS", "key": "display_name", "stringValue": pipeline}
        query = json.dumps({"predicates": [named]})
        found = self._ask(client.list_pipelines, filter=query, namespace=namespace)
        if found.pipelines:
            own = found.pipelines[0].pipeline_id
            made = self._ask(client.upload_pipeline_version, str(package), version, own)
        else:
            new = self._ask(client.upload_pipeline, str(package), pipeline, namespace=namespace)
            own = new.pipeline_id
            (made,) = self._ask(client.list_pipeline_versions, own).pipeline_versions
        return {"pipeline_id": own, "version_id": made.pipeline_version_id}

    def start(self, experiment: str, name: str, **job: Any) -> str:
        """`job` has the pipeline, its `params` and its `pipeline_root`. Returns the run's id."""
        run = self._ask(self._client.run_pipeline, self._experiment(experiment), name, **job)
        return str(run.run_id)

    def schedule(self, experiment: str, name: str, cron: str, **job: Any) -> str:
        """Returns the recurring run's id."""
        experiment_id = self._experiment(experiment)
        job |= {"cron_expression": cron, "no_catchup": True}
        recurring = self._ask(self._client.create_recurring_run, experiment_id, name, **job)
        return str(recurring.recurring_run_id)

    def url(self, kind: str, identifier: str) -> str:
        return f"{self._host}/#/{kind}/details/{identifier}"

    def wait(self, run_id: str, minutes: float | None) -> None:
        started, pause = time.monotonic(), 0.5
        while (state := self._state(run_id)) not in _ENDED:
            if minutes is not None and time.monotonic() - started > 60 * minutes:
                raise HctrError(f"The run is still going after {minutes:g} minutes, and goes on.")
            time.sleep(pause := min(2 * pause, _LONGEST_POLL_SECONDS))
        if state != "SUCCEEDED":
            raise HctrError(f"The run ended as {state}. See {self.url('runs', run_id)}")

    def _state(self, run_id: str) -> str | None:
        """None while the server is away, as it can be more than once in a run of days."""
        try:
            state = self._ask(self._client.get_run, run_id).state
        except PassingFault as fault:
            if self._away_since is None:
                self._away_since = time.monotonic()
                log.warning("%s Still waiting.", fault)
            if time.monotonic() - self._away_since > _PATIENCE_SECONDS:
                raise HctrError(f"{fault} The run goes on.") from None
            return None
        self._away_since = None
        return str(state)

    def _ask(self, request: Callable[..., Result], /, *arguments: Any, **options: Any) -> Result:
        """kfp's client has no time-out of its own, so it waits in a thread that can be left."""
        answer: Future[Result] = Future()

        def work() -> None:
            try:
                answer.set_result(request(*arguments, **options))
            except Exception as error:
                answer.set_exception(error)

        kind: type[HctrError] = PassingFault
        try:
            with contextlib.redirect_stdout(io.StringIO()):  # the client prints links of its own
                threading.Thread(target=work, daemon=True).start()
                return answer.result(self._timeout)
        except TimeoutError:
            remedy = "Check --host, or raise --timeout"
            problem = f"did not answer in {self._timeout:g} seconds. {remedy}"
        except HTTPError as error:
            problem = f"cannot be reached ({error}). Check --host"
        except ApiException as error:
            body = error.body
            body = body.decode(errors="replace") if isinstance(body, bytes) else body
            remedy = f"{'--token' if error.status in (401, 403) else '--host'} and --namespace"
            kind = PassingFault if error.status >= 500 or error.status in (0, 429) else HctrError
            problem = f"refused the request ({error.status}: {str(body)[:300]}). Check {remedy}"
        except (ValueError, TypeError, AttributeError) as error:
            kind = HctrError
            problem = f"does not answer like a pipelines API ({error}). Check --host and --token"
        raise kind(f"Kubeflow at {self._host} {problem}.")
