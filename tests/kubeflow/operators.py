"""Stand-ins for the parts of Kubeflow that turn what hctr sends into pods, and for a kubelet."""

import contextlib
import ssl
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from tests.support import serving, wait_for

# What the backend of Kubeflow Pipelines gives every step, by the docs of its SDK.
STEP_CONTEXT = {"allowPrivilegeEscalation": False, "capabilities": {"drop": ["ALL"]}}
STEP_CONTEXT["seccompProfile"] = {"type": "RuntimeDefault"}


def step_pod(container, extras):
    """From a compiled step and its Kubernetes settings, without Argo's own containers."""
    extras, asked, volumes = dict(extras), container["resources"], {}
    limits = {"cpu": asked["resourceCpuLimit"], "memory": asked["resourceMemoryLimit"]}
    requests = {"cpu": asked["resourceCpuRequest"], "memory": asked["resourceMemoryRequest"]}
    if gpus := asked.get("accelerator"):
        limits[gpus["resourceType"]] = gpus["resourceCount"]
    variables = list(container["env"])
    for secret in extras.pop("secretAsEnv", []):
        for own in secret["keyToEnv"]:
            source = {"secretKeyRef": {"name": secret["secretName"], "key": own["secretKey"]}}
            variables.append({"name": own["envVar"], "valueFrom": source})
    for own in extras.pop("fieldPathAsEnv", []):
        source = {"fieldRef": {"fieldPath": own["fieldPath"]}}
        variables.append({"name": own["name"], "valueFrom": source})
    for own in extras.pop("emptyDirMounts", []):
        memory = {"medium": own["medium"], "sizeLimit": own["sizeLimit"]}
        volumes[own["mountPath"]] = {"name": own["volumeName"], "emptyDir": memory}
    for own in extras.pop("genericEphemeralVolume", []):
        claim = {key: own[key] for key in ("accessModes", "storageClassName") if key in own}
        claim["resources"] = {"requests": {"storage": own["size"]}}
        template = {"volumeClaimTemplate": {"spec": claim}}
        volumes[own["mountPath"]] = {"name": own["volumeName"], "ephemeral": template}
    for own in extras.pop("pvcMount", []):
        claim = {"claimName": own["constant"]}
        volumes[own["mountPath"]] = {"name": own["constant"], "persistentVolumeClaim": claim}
    main = {key: container[key] for key in ("image", "command", "args")} | {
        "name": "main",
        "env": variables,
        "resources": {"requests": requests, "limits": limits},
        "volumeMounts": [{"name": x["name"], "mountPath": path} for path, x in volumes.items()],
        "securityContext": STEP_CONTEXT | extras.pop("securityContext", {}),
    }
    pod = {
        "containers": [main],
        "volumes": list(volumes.values()),
        "nodeSelector": extras.pop("nodeSelector", {}).get("labels"),
        "tolerations": extras.pop("tolerations", None),
        "imagePullSecrets": [{"name": x["secretName"]} for x in extras.pop("imagePullSecret", [])],
    }
    assert not extras, "would not reach the server"
    return pod


def start_nodes(namespace):
    """Waits for a TrainJob, and makes its Job as Trainer and JobSet do. Returns the TrainJob."""
    (train_job,) = wait_for(lambda: namespace.list("trainjobs"))
    name, spec = train_job["metadata"]["name"], train_job["spec"]
    runtime = namespace.request("GET", f"trainingruntimes/{spec['runtimeRef']['name']}")
    (patch,), trainer = spec["runtimePatches"], spec["trainer"]
    job, added = (
        own["template"]["spec"]["replicatedJobs"][0]["template"]["spec"]
        for own in (runtime["spec"], patch["trainingRuntimeSpec"])
    )
    pod, added = job["template"]["spec"], added["template"]["spec"]
    node = pod["containers"][0] | added["containers"][0]
    node |= {key: trainer[key] for key in ("image", "command", "env")}
    pod |= added | {"containers": [node | {"resources": trainer["resourcesPerNode"]}]}
    labels = {"jobset-name": name, "replicatedjob-name": "node"}
    job["template"]["metadata"]["labels"] |= {f"jobset.sigs.k8s.io/{x}": labels[x] for x in labels}
    job |= {"completionMode": "Indexed"}
    job |= dict.fromkeys(("completions", "parallelism"), trainer["numNodes"])
    owner = {key: train_job[key] for key in ("apiVersion", "kind")}
    owner |= {"name": name, "uid": train_job["metadata"]["uid"]}
    metadata = {"name": f"{name}-node-0", "ownerReferences": [owner]}
    namespace.request("POST", "jobs", {"metadata": metadata, "spec": job})
    wait_for(lambda: len(nodes_of(namespace)) == trainer["numNodes"], seconds=60)
    return train_job


def nodes_of(namespace):
    return namespace.list("pods", labelSelector="jobset.sigs.k8s.io/jobset-name")


def end_job(namespace, name, ending):
    condition = {"type": ending, "status": "True", "reason": ending, "message": ""}
    status = {"conditions": [condition | {"lastTransitionTime": "2026-01-01T00:00:00Z"}]}
    namespace.request("PATCH", f"trainjobs/{name}/status", {"status": status})


class _Logs(BaseHTTPRequestHandler):
    def do_GET(self):
        self.send_response(200)
        self.end_headers()
        self.wfile.write(f"the log of {self.path.split('/')[3]}\n".encode())

    def log_message(self, *_):
        pass


@contextlib.contextmanager
def kubelet(plane):
    """Yields a function that marks a pod as running. The API server gets its log from here."""
    server, tls = ThreadingHTTPServer(("127.0.0.1", 0), _Logs), ssl.PROTOCOL_TLS_SERVER
    (context := ssl.SSLContext(tls)).load_cert_chain(
        plane.certificate, plane.certificate.with_suffix(".key")
    )
    server.socket = context.wrap_socket(server.socket, server_side=True)
    status = {"addresses": [{"type": "InternalIP", "address": "127.0.0.1"}]}
    status["daemonEndpoints"] = {"kubeletEndpoint": {"Port": server.server_port}}
    plane.request("POST", "api/v1/nodes", {"metadata": {"name": "node"}, "status": status})

    def run(namespace, pod):
        name = pod["metadata"]["name"]
        binding = {"metadata": {"name": name}, "target": {"name": "node"}}
        namespace.request("POST", f"pods/{name}/binding", binding)
        namespace.request("PATCH", f"pods/{name}/status", {"status": {"phase": "Running"}})

    with serving(server):
        yield run
    plane.request("DELETE", "api/v1/nodes/node")
