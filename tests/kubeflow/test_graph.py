from graphlib import TopologicalSorter

import pytest
from dvc.repo import Repo
from ruamel.yaml import YAML

from tests.support import edit_params, model_values

STAGES = {"ingest", "synthesize", "language-model", "search", "train", "evaluate", "promote"}


@pytest.fixture
def compiled(cluster_workspace, pipelines):
    def compiled(**changes):
        edit_params(cluster_workspace, **changes)
        pipelines("compile", "--output", "out/pipeline.yaml")
        text = (cluster_workspace / "out/pipeline.yaml").read_text("utf-8")
        spec, platform = YAML(typ="safe").load_all(text)
        dags = [spec["root"], *(c for c in spec["components"].values() if "dag" in c)]
        tasks = {name: task for dag in dags for name, task in dag["dag"]["tasks"].items()}
        return spec, tasks, platform["platforms"]["kubernetes"]["deploymentSpec"]["executors"]

    return compiled


def ancestors(parents):
    """For each stage, the stages that come before it."""
    found = {}
    for node in TopologicalSorter(parents).static_order():
        found[node] = {a for parent in parents.get(node, ()) for a in {parent, *found[parent]}}
    return {node: above & STAGES for node, above in found.items() if node in STAGES}


@pytest.mark.parametrize("parallelism", [0, 1])
def test_kubeflow_and_dvc_have_the_same_graph(compiled, cluster_workspace, parallelism):
    spec, tasks, _ = compiled(kubeflow__parallelism=parallelism)
    kubeflow = {name: set(task.get("dependentTasks", [])) for name, task in tasks.items()}
    for group, task in tasks.items():
        inside = spec["components"][task["componentRef"]["name"]].get("dag", {}).get("tasks", {})
        for name in inside:
            kubeflow[name] |= set(task.get("dependentTasks", []))
        kubeflow[group] |= set(inside)
    dvc = {}
    with Repo(str(cluster_workspace)) as repo:
        for stage, upstream in repo.index.graph.edges:
            dvc.setdefault(stage.name.split("@")[0], set()).add(upstream.name.split("@")[0])
    if parallelism:  # a loop waits for the inputs of all its steps
        dvc["search"].add("language-model")
    assert ancestors(kubeflow) == ancestors(dvc)
    assert set(ancestors(dvc)) == STAGES


@pytest.mark.parametrize("parallelism", [0, 1])
def test_every_input_is_provided(compiled, parallelism):
    spec, *_ = compiled(kubeflow__parallelism=parallelism)
    for group in (spec["root"], *spec["components"].values()):
        provided = set(group.get("inputDefinitions", {}).get("parameters", ()))
        for task in group.get("dag", {}).get("tasks", {}).values():
            inputs = task.get("inputs", {}).get("parameters", {}).values()
            assert {x.get("componentInputParameter") for x in inputs} <= {None, *provided}


def test_the_spec_carries_resources_secrets_retries_and_caching(compiled):
    spec, tasks, pods = compiled(kubeflow__parallelism=1)
    containers = {n: e["container"] for n, e in spec["deploymentSpec"]["executors"].items()}
    resources = containers["exec-train"]["resources"]
    assert resources["accelerator"]["resourceType"] == "amd.com/gpu"
    assert resources["accelerator"]["resourceCount"] == "2"
    assert (resources["resourceCpuLimit"], resources["resourceMemoryLimit"]) == ("6", "20Gi")
    assert "accelerator" not in containers["exec-ingest"]["resources"]
    train = pods["exec-train"]
    assert train["nodeSelector"] == {"labels": {"pool": "gpu"}}
    assert train["tolerations"] == [{"key": "spot", "operator": "Exists", "effect": "NoSchedule"}]
    assert train["emptyDirMounts"] == [
        {"volumeName": "shm", "mountPath": "/dev/shm", "medium": "Memory", "sizeLimit": "3Gi"}
    ]
    for name, container in containers.items():
        assert container["image"] == "example.invalid/hctr:1"
        assert "pip install" not in " ".join(container["command"])
        assert "MLFLOW_TRACKING_URI" in [variable["name"] for variable in container["env"]]
        (secret,) = pods[name]["secretAsEnv"]
        assert (secret["secretName"], len(secret["keyToEnv"])) == ("s3", 2)
        assert pods[name]["imagePullSecret"][0]["secretName"] == "pull"

    loop, _ = tasks.pop("for-loop-3"), tasks.pop("exit-handler-1")
    assert loop["iteratorPolicy"] == {"parallelismLimit": 1}
    for task in tasks.values():
        assert task["retryPolicy"]["maxRetryCount"] == 4
        assert task["retryPolicy"]["backoffMaxDuration"] == f"{90 * 24 * 3600}s"
    cached = {name for name, task in tasks.items() if task["cachingOptions"].get("enableCache")}
    assert cached == STAGES - {"promote"} | {"pick-settings"}
    assert tasks["promote"]["triggerPolicy"] == {"strategy": "ALL_UPSTREAM_TASKS_COMPLETED"}
    # A cluster starts such a task once for each of its dependencies.
    assert tasks["promote"]["dependentTasks"] == ["exit-handler-1"]

    def output_type(stage, name):
        artifacts = spec["components"][f"comp-{stage}"]["outputDefinitions"]["artifacts"]
        return artifacts[name]["artifactType"]["schemaTitle"]

    assert output_type("ingest", "data") == "system.Dataset"
    assert output_type("train", "model") == "system.Model"
    assert output_type("evaluate", "metrics") == "system.Metrics"


@pytest.mark.parametrize(("pods", "count"), [({}, "1"), ({"gpus": 0}, None)])
def test_training_asks_for_a_gpu_unless_told_not_to(compiled, pods, count):
    spec, *_ = compiled(kubeflow={"training_pods": pods})
    resources = spec["deploymentSpec"]["executors"]["exec-train"]["container"]["resources"]
    assert resources.get("accelerator", {}).get("resourceCount") == count


@pytest.mark.parametrize("parallelism", [0, 1])
def test_a_model_waits_for_its_parent(compiled, parallelism):
    child = model_values(start_from={"model": "b"})
    tasks = compiled(models__c=child, kubeflow__parallelism=parallelism)[1]
    names = {task["taskInfo"]["name"]: name for name, task in tasks.items()}
    for step in ("search c", "train c"):
        assert names["train b"] in tasks[names[step]]["dependentTasks"]


def test_a_models_setting_changes_only_that_models_inputs(compiled):
    before, after = compiled()[1], compiled(models__b__train__epochs=9)[1]
    changed = {task["taskInfo"]["name"] for name, task in after.items() if task != before[name]}
    assert changed == {"search b", "train b"}
