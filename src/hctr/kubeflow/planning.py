"""The first step of a run: its settings, the identity of its data, and a try of its services."""

import uuid
from typing import Any, NamedTuple

from hctr.kubeflow.cluster_checks import cluster_problems, refuse_problems
from hctr.kubeflow.data_versions import identify_data
from hctr.kubeflow.handover import Handover
from hctr.kubeflow.run_inputs import WHERE, RunInputs, apply_inputs
from hctr.kubeflow.services import try_database, try_mlflow
from hctr.settings.base import validated
from hctr.settings.params import Params
from hctr.storage.directory import StorageDir

CLUSTER, CONTAINERS, SUBPROCESSES = "cluster", "containers", "subprocesses"


class Plan(NamedTuple):
    """Each step gets only the parts that it uses, so a change reruns only those it concerns."""

    ingest: str
    synthesize: str
    language_model: str
    stores: str
    data: str
    corpus: str
    text: str


def plan_run(params: str, place: str, run: str, **inputs: Any) -> Plan:
    own = apply_inputs(Params.model_validate_json(params), validated(RunInputs, inputs))
    if place != SUBPROCESSES:
        refuse_problems(cluster_problems(own, on_this_machine=place == CONTAINERS), WHERE)
    # Training goes on without these, so their absence would show only after it.
    try_mlflow(own)
    if any(model.search.is_on for model in own.models.values()):
        try_database()
    storage = own.kubeflow.storage or ""
    identity, tags = identify_data(own)
    Handover(run, storage).put_plan(own, tags)
    sections = {name: getattr(own, name).model_dump_json() for name in Plan._fields[:3]}
    return Plan(**sections, stores=_stores_in(storage), **identity._asdict())


def _stores_in(storage: str) -> str:
    """Under a new name if they were deleted, so that no cached step points at what is gone."""
    stores = StorageDir(storage) / "stores"
    if not (name := stores.get("current.txt")):
        stores.put("current.txt", name := uuid.uuid4().hex[:8].encode())
    return (stores / name.decode()).location
