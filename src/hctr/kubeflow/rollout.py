"""Creating or replacing an InferenceService, in the cluster that kubectl would use."""

import os
from typing import Any

from kubernetes import client, config
from urllib3.exceptions import HTTPError

from hctr.errors import HctrError
from hctr.kubeflow.api_errors import server_message

_SECONDS = 60


def apply_service(service: dict[str, Any], namespace: str) -> None:
    """A merge patch, so that what others have set on it, such as an autoscaler's limits, stays."""
    name, (group, version) = service["metadata"]["name"], service["apiVersion"].split("/")
    place = group, version, namespace, "inferenceservices"
    address = client.Configuration()
    try:
        config.load_kube_config(os.environ.get("KUBECONFIG"), client_configuration=address)
    except (config.ConfigException, OSError) as error:
        raise HctrError(f"No cluster is configured ({error}). Set KUBECONFIG.") from None
    api = client.CustomObjectsApi(client.ApiClient(address))
    # Strict, or a field that this KServe does not know would be dropped without a word.
    how = {"field_validation": "Strict", "_request_timeout": _SECONDS}
    try:
        try:
            api.patch_namespaced_custom_object(*place, name, service, **how)
        except client.ApiException as error:
            if error.status != 404:
                raise
            api.create_namespaced_custom_object(*place, service, **how)
    except client.ApiException as error:
        raise HctrError(
            f"{address.host} refused the service {name} ({error.status}: {server_message(error)}). "
            f"Check that KServe is installed, and that you may change services in {namespace}."
        ) from None
    except HTTPError as error:
        raise HctrError(f"{address.host} cannot be reached ({error}). Check KUBECONFIG.") from None
