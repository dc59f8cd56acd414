"""A loopback stand-in for the API server of Kubeflow Pipelines.

As the real one does, it checks a run's parameters against the pipeline's inputs, takes the root
from the run alone, and finds pipelines only in the namespace that is asked for.
"""

import email
import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace
from urllib.parse import parse_qsl, urlsplit

import kfp_server_api
from google.protobuf import json_format
from kfp.pipeline_spec.pipeline_spec_pb2 import ParameterType, PipelineSpec
from ruamel.yaml import YAML

STOCK_ROOT = "minio://mlpipeline/v2/artifacts"
MODELS = {"experiments": "V2beta1Experiment", "runs": "V2beta1Run"}
MODELS["recurringruns"] = "V2beta1RecurringRun"
TYPES = {
    ParameterType.STRING: str,
    ParameterType.NUMBER_INTEGER: int | float,
    ParameterType.NUMBER_DOUBLE: int | float,
    ParameterType.LIST: list,
    ParameterType.STRUCT: dict,
}


class Refusal(Exception):
    pass


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.answer(None)

    def do_POST(self):
        self.answer(self.rfile.read(int(self.headers["Content-Length"])))

    def answer(self, body):
        server, url = self.server, urlsplit(self.path)
        server.requests.append(path := url.path.removeprefix("/apis/v2beta1/"))
        if path == server.hang_on:
            server.closing.wait(60)
            return
        try:
            if self.headers["Authorization"] != "Bearer token":
                raise Refusal(401, "who are you")
            if path == server.refuse:
                raise Refusal(400, "quota exceeded")
            if path.startswith("pipelines/upload"):
                head = f"Content-Type: {self.headers['Content-Type']}\r\n\r\n".encode()
                body = email.message_from_bytes(head + body).get_payload(0).get_payload(decode=True)
            status, reply = 200, server.reply(path, dict(parse_qsl(url.query)), body)
        except Refusal as refusal:
            status, reply = refusal.args[0], {"message": refusal.args[1]}
        self.send_response(status)
        self.send_header("Content-Type", "application/json")
        self.end_headers()
        self.wfile.write(json.dumps(reply).encode())

    def log_message(self, *_):
        pass


class PipelinesApi(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.host, self.closing = f"http://127.0.0.1:{self.server_port}", threading.Event()
        self.requests, self.created, self.versions, self.states = [], {}, {}, ["SUCCEEDED"]
        self.hang_on = self.refuse = self.job = None

    def reply(self, path, query, body):
        if path.startswith("pipelines"):
            return self.pipelines(path, query, body)
        if body:
            model = getattr(kfp_server_api, MODELS[path])
            assert set(json.loads(body)) <= set(model.attribute_map.values())
            response = SimpleNamespace(data=body.decode())
            self.created[path] = kfp_server_api.ApiClient().deserialize(response, MODELS[path])
            if path != "experiments":
                self.job = self.accepted(self.created[path])
            return {"experiment_id": "e1", "run_id": "r1", "recurring_run_id": "s1"}
        if path == "runs/r1":
            state = self.states.pop(0) if len(self.states) > 1 else self.states[0]
            if isinstance(state, int):
                raise Refusal(state, "no answer")
            return {"state": state}
        return {}

    def pipelines(self, path, query, body):
        if path == "pipelines":
            name = json.loads(query["filter"])["predicates"][0]["stringValue"]
            own = f"{query.get('namespace')}/{name}"
            return {"pipelines": [{"pipeline_id": own}]} if own in self.versions else {}
        if path.endswith("/versions"):
            return {"pipeline_versions": [{"pipeline_version_id": "1"}]}
        own = query.get("pipelineid") or f"{query.get('namespace')}/{query['name']}"
        if path == "pipelines/upload" and own in self.versions:
            raise Refusal(409, "the name exists already")
        self.versions.setdefault(own, []).append(next(YAML(typ="safe").load_all(body)))
        return {"pipeline_id": own, "pipeline_version_id": str(len(self.versions[own]))}

    def accepted(self, run):
        if reference := run.pipeline_version_reference:
            values = self.versions[reference.pipeline_id][int(reference.pipeline_version_id) - 1]
        else:
            values = run.pipeline_spec["pipeline_spec"]
        spec, given = json_format.ParseDict(values, PipelineSpec()), run.runtime_config.parameters
        inputs = spec.root.input_definitions.parameters
        if extra := set(given) - set(inputs):
            raise Refusal(400, f"not inputs of the pipeline: {extra}")
        for name, own in inputs.items():
            if name in given and not isinstance(given[name], TYPES[own.parameter_type]):
                raise Refusal(400, f"{name} is of another type")
            if not (name in given or own.is_optional or own.HasField("default_value")):
                raise Refusal(400, f"{name} has no value")
        root = run.runtime_config.pipeline_root or STOCK_ROOT
        return SimpleNamespace(spec=spec, given=given, root=root)
