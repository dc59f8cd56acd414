"""Checks of what is sent to Kubernetes."""

import os
import shutil

import kubernetes_validate
import pytest
from ruamel.yaml import YAML

from tests.support import run

# Those that the restricted profile of the Pod Security Standards allows.
VOLUME_KINDS = {"configMap", "csi", "downwardAPI", "emptyDir", "ephemeral", "projected", "secret"}
VOLUME_KINDS |= {"persistentVolumeClaim"}


def kustomized(folder):
    if not shutil.which("kubectl"):
        pytest.skip("needs kubectl, which make test installs where there is micromamba")
    # Some builds ask the configured cluster for its version first.
    printed = run("kubectl", "kustomize", folder, cwd=folder, KUBECONFIG=os.devnull)
    return list(YAML(typ="safe").load_all(printed))


def validate(manifest):
    kubernetes_validate.validate(manifest, "1.34", strict=True)


def assert_restricted(pod):
    validate({"apiVersion": "v1", "kind": "Pod", "metadata": {"name": "a"}, "spec": pod})
    assert not any(pod.get(name) for name in ("hostNetwork", "hostPID", "hostIPC"))
    assert all(set(volume) - {"name"} <= VOLUME_KINDS for volume in pod.get("volumes", []))
    for container in pod["containers"] + pod.get("initContainers", []):
        context = pod.get("securityContext", {}) | container["securityContext"]
        assert context["runAsNonRoot"] is True
        assert context.get("runAsUser") != 0
        assert context["allowPrivilegeEscalation"] is False
        assert context["capabilities"] == {"drop": ["ALL"]}
        assert context["seccompProfile"] == {"type": "RuntimeDefault"}
        assert not {"privileged", "procMount", "seLinuxOptions", "sysctls"} & set(context)
        assert not any("hostPort" in port for port in container.get("ports", []))
