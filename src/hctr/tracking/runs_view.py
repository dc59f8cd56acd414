"""The view of MLflow's runs table that `hctr ui` opens: each set's CER, with the best first."""

import json

from hctr.tracking.model_runs import SPEED
from hctr.tracking.tracker import Tracker

_KEY = "hctr"


def save_view(tracker: Tracker) -> str:
    """Returns its address within MLflow's UI."""
    client, experiment = tracker.client, tracker.experiment_id()
    logged = {name for run in client.search_runs([experiment]) for name in run.data.metrics}
    sets = {name for name in logged if name.count("/") == 1 and name.endswith("/cer")}
    metrics = ["val/cer", *sorted(sets - {"val/cer"}), SPEED, "train/minutes"]
    columns = [*(f"metrics.`{name}`" for name in metrics), "tags.`outside_weights`"]
    view = {"selectedColumns": columns, "orderByKey": columns[0], "orderByAsc": True}
    client.set_experiment_tag(experiment, f"mlflow.sharedViewState.{_KEY}", json.dumps(view))
    query = f"workflowType=machine_learning&viewStateShareKey={_KEY}"
    return f"/#/experiments/{experiment}/runs?{query}"
