"""Kubernetes' own API server, controllers and scheduler, on loopback. No node runs their pods."""

import contextlib
import json
import os
import secrets
import subprocess
import sys
import time
from pathlib import Path

import requests
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ec

from tests.kubeflow.crds import definitions
from tests.support import background, free_port, wait_for

INSTALLED = Path(sys.prefix, "kubernetes")  # by `make test`
CONTROLLERS = "deployment,replicaset,statefulset,job,garbagecollector,ephemeral-volume"
CONTROLLERS += ",serviceaccount"
AUDIT = {"apiVersion": "audit.k8s.io/v1", "kind": "Policy", "omitStages": ["ResponseComplete"]}
AUDIT["rules"] = [{"level": "Metadata", "userGroups": ["system:serviceaccounts"]}]
_PREFIXES = {"jobs": "apis/batch/v1", "inferenceservices": "apis/serving.kserve.io/v1beta1"}
_PREFIXES |= dict.fromkeys(("trainjobs", "trainingruntimes"), "apis/trainer.kubeflow.org/v1alpha1")


class Refused(Exception):
    pass


class ControlPlane:
    def __init__(self, folder):
        self.folder, self.port, self._token = folder, free_port(), secrets.token_hex()
        self.url, self.certificate = f"https://127.0.0.1:{self.port}", folder / "apiserver.crt"
        self._session = requests.Session()
        self.admin = self.kubeconfig(self._token)

    def kubeconfig(self, token, namespace="default"):
        cluster = {"server": self.url, "certificate-authority": str(self.certificate)}
        context = {"cluster": "a", "user": "a", "namespace": namespace}
        config = {"apiVersion": "v1", "kind": "Config", "current-context": "a"}
        for part, own in {"cluster": cluster, "user": {"token": token}, "context": context}.items():
            config[f"{part}s"] = [{"name": "a", part: own}]
        (file := self.folder / f"kubeconfig-{secrets.token_hex(4)}").write_text(json.dumps(config))
        return file

    def request(self, method, path, body=None, token=None, accept="*/*", **query):
        """As the administrator, unless with a token. An unknown field is an error."""
        kind = "merge-patch+json" if method == "PATCH" else "json"
        headers = {"Authorization": f"Bearer {token or self._token}", "Accept": accept}
        headers["Content-Type"] = f"application/{kind}"
        query |= {} if body is None else {"fieldValidation": "Strict"}
        how = {"headers": headers, "params": query, "verify": str(self.certificate), "timeout": 60}
        reply = self._session.request(method, f"{self.url}/{path}", json=body, **how)
        if not reply.ok:
            raise Refused(reply.text)
        return reply.json()

    def kubectl(self, *arguments):
        command = INSTALLED / "bin/kubectl", f"--cache-dir={self.folder}/cache", *arguments
        environment = os.environ | {"KUBECONFIG": str(self.admin)}
        done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=120)
        assert not (done.returncode or done.stderr), done.stderr  # which has the server's warnings
        return done.stdout

    def answers(self, path):
        try:
            return self.request("GET", path)
        except (OSError, Refused):
            time.sleep(0.3)  # it has better things to do while it starts
            return None

    def has_announced(self, *kinds):
        """In the list from which kubectl and the garbage collector learn what there is."""
        form = "application/json;g=apidiscovery.k8s.io;v=v2;as=APIGroupDiscoveryList"
        listed = json.dumps(self.request("GET", "apis", accept=form))
        time.sleep(0.3)
        return all(f'"{kind}"' in listed for kind in kinds)

    def requests_in(self, namespace):
        """The verbs and resources that service accounts have asked for there."""
        entries = map(json.loads, (self.folder / "audit.log").read_text().splitlines())
        return {
            (entry["verb"], "/".join(filter(None, (own["resource"], own.get("subresource")))))
            for entry in entries
            if (own := entry.get("objectRef", {})).get("namespace") == namespace
        }


class Namespace:
    """One that enforces the restricted pod security level, and warns of templates that break it."""

    def __init__(self, plane):
        self.plane, self.name = plane, f"team-{secrets.token_hex(3)}"
        labels = {f"pod-security.kubernetes.io/{x}": "restricted" for x in ("enforce", "warn")}
        metadata = {"name": self.name, "labels": labels}
        plane.request("POST", "api/v1/namespaces", {"metadata": metadata})
        wait_for(lambda: self.list("serviceaccounts"))

    def request(self, method, path, body=None, **query):
        prefix = _PREFIXES.get(path.partition("/")[0], "api/v1")
        return self.plane.request(method, f"{prefix}/namespaces/{self.name}/{path}", body, **query)

    def list(self, kind, **query):
        return self.request("GET", kind, **query)["items"]

    def create_pod(self, spec, **query):
        pod = {"metadata": {"generateName": "pod-"}, "spec": spec}
        return self.request("POST", "pods", pod, **query)

    def token_of(self, account):
        self.request("POST", "serviceaccounts", {"metadata": {"name": account}})
        return self.request("POST", f"serviceaccounts/{account}/token", {})["status"]["token"]


@contextlib.contextmanager
def control_plane(folder):
    plane, store, peer = ControlPlane(folder), *(f"http://127.0.0.1:{free_port()}" for _ in "12")
    form = serialization.Encoding.PEM, serialization.PrivateFormat.TraditionalOpenSSL
    key = ec.generate_private_key(ec.SECP256R1()).private_bytes(*form, serialization.NoEncryption())
    (folder / "accounts.key").write_bytes(key)
    (folder / "tokens.csv").write_text(f"{plane._token},admin,admin,system:masters\n")
    (folder / "audit.json").write_text(json.dumps(AUDIT))
    with contextlib.ExitStack() as programs:

        def start(name, **flags):
            flags = [f"--{flag.replace('_', '-')}={value}" for flag, value in flags.items()]
            logged = "sh", "-c", f'exec "$@" >{name}.log 2>&1', "sh", INSTALLED / "bin" / name
            return programs.enter_context(background(*logged, *flags, cwd=folder))

        store_urls = {"listen_client_urls": store, "advertise_client_urls": store}
        start("etcd", data_dir="etcd", listen_peer_urls=peer, **store_urls)
        server = start(
            "kube-apiserver",
            etcd_servers=store,
            watch_cache="false",  # which needs a later etcd than conda-forge's
            bind_address="127.0.0.1",
            advertise_address="127.0.0.1",
            endpoint_reconciler_type="none",  # which refuses loopback
            secure_port=plane.port,
            cert_dir=folder,
            service_cluster_ip_range="10.96.0.0/16",
            token_auth_file="tokens.csv",
            authorization_mode="RBAC",
            enable_admission_plugins="OwnerReferencesPermissionEnforcement",  # as OpenShift has
            service_account_issuer=plane.url,
            service_account_key_file="accounts.key",
            service_account_signing_key_file="accounts.key",
            audit_policy_file="audit.json",
            audit_log_path="audit.log",
        )
        wait_for(lambda: server.poll() or plane.answers("api/v1/namespaces/default"))
        assert server.poll() is None, (folder / "kube-apiserver.log").read_text()
        for own in definitions(INSTALLED / "kserve"):
            plane.request("POST", "apis/apiextensions.k8s.io/v1/customresourcedefinitions", own)
        wait_for(lambda: plane.has_announced(*_PREFIXES))
        alone = {"kubeconfig": plane.admin, "leader_elect": "false", "secure_port": 0}
        start("kube-controller-manager", controllers=CONTROLLERS, **alone)
        start("kube-scheduler", **alone)
        yield plane
