"""Definitions of Trainer's and KServe's resources, derived from the models in their SDKs.

Neither wheel holds the real ones. With these, the server checks each field's name and type, and
that required ones are there. It checks no pattern, range or CEL rule, and calls no webhook.
"""

import ast
import re
import typing
from datetime import datetime
from functools import cache
from pathlib import Path

import kubernetes.client.models
from kubeflow_trainer_api import models as trainer

ANYTHING = {"x-kubernetes-preserve-unknown-fields": True}
PLAIN = {"str": "string", "datetime": "string", "int": "integer", "float": "number"}
PLAIN |= {"bool": "boolean"}


def _object(properties, required):
    return {"type": "object", "properties": properties, "required": required}


def _of_pydantic(kind):
    origin, parts = typing.get_origin(kind), typing.get_args(kind)
    if origin in (typing.Annotated, typing.Union):  # a strict type, or an optional one
        return _of_pydantic(parts[0])
    if origin is list:
        return {"type": "array", "items": _of_pydantic(parts[0])}
    if origin is dict and parts[1] is not typing.Any:
        return {"type": "object", "additionalProperties": _of_pydantic(parts[1])}
    if kind in (str, datetime, int, float, bool):
        return {"type": PLAIN[kind.__name__]}
    if not hasattr(kind, "model_fields"):
        return ANYTHING
    if "actual_instance" in kind.model_fields:  # a quantity or a port
        return {"x-kubernetes-int-or-string": True}
    fields = {own.alias or name: own for name, own in kind.model_fields.items()}
    properties = {name: _of_pydantic(own.annotation) for name, own in fields.items()}
    return _object(properties, [name for name, own in fields.items() if own.is_required()])


def _generated_models(*folders):
    """Read, not imported: KServe's SDK needs other versions of hctr's libraries."""
    sources = (file.read_text("utf-8") for folder in folders for file in folder.glob("v*.py"))
    classes = {re.search(r"^class (\w+)", text, re.M)[1]: text for text in sources}

    @cache
    def schema(kind):
        if match := re.fullmatch(r"list\[(.*)]", kind):
            return {"type": "array", "items": schema(match[1])}
        if match := re.fullmatch(r"dict\(str, (.*)\)", kind):
            return {"type": "object", "additionalProperties": schema(match[1])}
        if kind not in classes:
            return {"type": PLAIN[kind]} if kind in PLAIN else ANYTHING
        types, names = (
            ast.literal_eval(re.search(rf"{table} = ({{.*?}})", classes[kind], re.S)[1])
            for table in ("openapi_types", "attribute_map")
        )
        required = re.findall(r"`(\w+)`, must not be `None`", classes[kind])
        return _object({names[x]: schema(types[x]) for x in types}, [names[x] for x in required])

    return schema


def _definition(api_version, kind, spec):
    (group, version), plural = api_version.split("/"), f"{kind.lower()}s"
    schema = _object({"spec": spec, "status": {"type": "object"} | ANYTHING}, ["spec"])
    served = {"name": version, "served": True, "storage": True, "subresources": {"status": {}}}
    return {
        "apiVersion": "apiextensions.k8s.io/v1",
        "kind": "CustomResourceDefinition",
        "metadata": {"name": f"{plural}.{group}"},
        "spec": {
            "group": group,
            "scope": "Namespaced",
            "names": {"kind": kind, "plural": plural},
            "versions": [served | {"schema": {"openAPIV3Schema": schema}}],
        },
    }


def definitions(kserve_sdk):
    core = Path(kubernetes.client.models.__file__).parent
    service = _generated_models(core, kserve_sdk / "kserve/models")("V1beta1InferenceServiceSpec")
    yield _definition("serving.kserve.io/v1beta1", "InferenceService", service)
    for kind in ("TrainJob", "TrainingRuntime"):
        spec = _of_pydantic(getattr(trainer, f"TrainerV1alpha1{kind}Spec"))
        yield _definition("trainer.kubeflow.org/v1alpha1", kind, spec)
