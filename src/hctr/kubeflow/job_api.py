"""What Trainer's SDK can neither say to Kubernetes nor ask it about a TrainJob."""

import logging
import os
from typing import Any

from kubernetes import client
from urllib3.exceptions import HTTPError

from hctr.kubeflow.api_errors import server_message
from hctr.kubeflow.pod import POD_NAME, POD_UID

_SECONDS = 60
log = logging.getLogger(__name__)


def _ownership() -> dict[str, Any]:
    """Kubernetes deletes the job with this pod, even if the step gets no chance to."""
    name, uid = os.environ.get(POD_NAME), os.environ.get(POD_UID)
    owner = {"apiVersion": "v1", "kind": "Pod", "name": name, "uid": uid}
    return {"ownerReferences": [owner]} if name and uid else {}


class JobApi(client.CustomObjectsApi):
    """Takes the place of the SDK's own, so that a job is complete when it is created."""

    def __init__(self, api_client: client.ApiClient, namespace: str, processes: int) -> None:
        super().__init__(api_client)
        self._namespace, self._processes = namespace, processes

    def create_namespaced_custom_object(self, *arguments: Any) -> Any:
        job = arguments[-1]
        job["metadata"] |= _ownership()
        # By default, a node without a GPU would start a process for each of its cores.
        job["spec"]["trainer"]["numProcPerNode"] = self._processes
        # Or a Trainer that is too old would drop the job's volumes and secrets without a word.
        strict = {"field_validation": "Strict", "_request_timeout": _SECONDS}
        return super().create_namespaced_custom_object(*arguments, **strict)

    def adopt(self, name: str) -> None:
        """The job of an earlier attempt must not go when that attempt's pod is cleared away."""
        place = "trainer.kubeflow.org", "v1alpha1", self._namespace, "trainjobs", name
        try:
            change = {"metadata": _ownership()}
            self.patch_namespaced_custom_object(*place, change, _request_timeout=_SECONDS)
        except (client.ApiException, HTTPError) as error:
            log.warning("The TrainJob %s stays with its first pod: %s", name, _refusal(error))

    def obstacles(self, name: str) -> str:
        """Only events tell of them all: no room, a quota, a missing image, secret or volume."""
        try:
            events = client.CoreV1Api(self.api_client).list_namespaced_event(
                self._namespace, field_selector="type=Warning", _request_timeout=_SECONDS
            )
        except (client.ApiException, HTTPError) as error:
            return f"its events cannot be read ({_refusal(error)})"
        # Its Job, its pods and their claims are all named after it.
        own = [x for x in events.items if (x.involved_object.name or "").startswith(name)]
        own.sort(key=lambda x: x.last_timestamp or x.metadata.creation_timestamp)
        latest = {event.reason: (event.message or "").strip(" .") for event in own}
        reasons = "; ".join(f"{reason}: {message}" for reason, message in sorted(latest.items()))
        return reasons or "Kubernetes reports no fault, so a queue or a large image may hold it"


def _refusal(error: Exception) -> str:
    is_forbidden = getattr(error, "status", None) == 403
    return "apply hctr's deploy/trainer again" if is_forbidden else server_message(error)
