import json
from graphlib import TopologicalSorter

import pytest
from dvc.repo import Repo

from tests.support import edit_params, model_values

STAGES = {"ingest", "synthesize", "language-model", "search", "train", "evaluate", "promote"}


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
    assert cached == STAGES - {"promote"}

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
    child = model_values(start_from={"model": "b"}, search__trials=2)
    grandchild = model_values(start_from={"model": "c"})
    tasks = compiled(models__c=child, models__d=grandchild, kubeflow__parallelism=parallelism)[1]
    names = {task["taskInfo"]["name"]: name for name, task in tasks.items()}
    for step in ("search c", "train c"):
        assert names["train b"] in tasks[names[step]]["dependentTasks"]
    waiting = [x for x in tasks.values() if "iteratorPolicy" in x] or [tasks[names["train d"]]]
    assert any(names["train c"] in task["dependentTasks"] for task in waiting)


def test_promotion_is_an_ordinary_step_whose_failure_fails_the_run(compiled):
    tasks = compiled()[1]
    exits = {name: task for name, task in tasks.items() if "triggerPolicy" in task}
    assert list(exits) == ["finish"]
    # A cluster starts such a task once for each of its dependencies.
    assert exits["finish"]["dependentTasks"] == ["exit-handler-1"]
    assert sorted(tasks["promote"]["dependentTasks"]) == ["nominate", "nominate-2"]


def test_the_run_form_has_the_workspaces_values(compiled):
    ingest = {"train": ["s3://b/train"], "test": {"icdar": ["s3://b/test"]}}
    spec = compiled(ingest=ingest, models__b__train__minutes=3, promote__margin=0.02)[0]
    inputs = spec["root"]["inputDefinitions"]["parameters"]
    assert {name: own["defaultValue"] for name, own in inputs.items()} == {
        "train_data": ["s3://b/train"],
        "val_data": [],
        "test_data": {"icdar": ["s3://b/test"]},
        "data_revision": "",
        "epochs": 2,
        "minutes": 0,
        "trials": 2,
        "margin": 0.02,
        "overrides": [],
    }
    assert all(own["description"] for own in inputs.values())


def test_the_launcher_sees_none_of_our_aws_variables(compiled):
    spec, _, pods = compiled()
    for name, executor in spec["deploymentSpec"]["executors"].items():
        names = [variable["name"] for variable in executor["container"]["env"]]
        names += [own["envVar"] for own in pods[name]["secretAsEnv"][0]["keyToEnv"]]
        assert {"HCTR_AWS_ENDPOINT_URL", "HCTR_AWS_SECRET_ACCESS_KEY"} <= set(names)
        assert not [own for own in names if own.startswith("AWS_")]


def test_only_a_model_that_searches_has_a_search_step(compiled):
    names = [task["taskInfo"]["name"] for task in compiled()[1].values()]
    assert [name for name in names if name.startswith("search")] == ["search a"]


def test_search_pods_run_side_by_side_before_training(compiled):
    spec, tasks, _ = compiled(kubeflow__search_pods=3)
    ((name, loop),) = [(name, x) for name, x in tasks.items() if "parameterIterator" in x]
    assert len(json.loads(loop["parameterIterator"]["items"]["raw"])) == 3
    assert "search" in spec["components"][loop["componentRef"]["name"]]["dag"]["tasks"]
    assert name in tasks["train"]["dependentTasks"]


@pytest.mark.parametrize("parallelism", [0, 1])
def test_no_loop_takes_a_value_that_the_local_runners_would_replace(compiled, parallelism):
    tasks = compiled(kubeflow__search_pods=2, kubeflow__parallelism=parallelism)[1]
    (loop,) = [task for task in tasks.values() if "parameterIterator" in task]
    assert not loop["inputs"].get("parameters")


def test_pods_ask_for_disk_and_mount_the_shared_volume(compiled):
    changes = {"training_pods__disk": "80Gi", "storage_class": "fast", "shared_volume": "sets"}
    pods = compiled(**{f"kubeflow__{name}": value for name, value in changes.items()})[2]
    for step, size in (("train", "80Gi"), ("ingest", "50Gi")):
        (volume,) = pods[f"exec-{step}"]["genericEphemeralVolume"]
        assert (volume["size"], volume["storageClassName"]) == (size, "fast")
        assert pods[f"exec-{step}"]["pvcMount"][0]["constant"] == "sets"
    assert "genericEphemeralVolume" not in pods["exec-nominate"]


@pytest.mark.parametrize("setting", ["gpus", "nodes"])
def test_the_number_of_gpus_is_in_the_cache_key(compiled, setting):
    before = compiled()[1]["train"]["inputs"]
    assert compiled(**{f"kubeflow__training_pods__{setting}": 4})[1]["train"]["inputs"] != before


def test_the_step_that_starts_several_nodes_holds_no_gpu(compiled):
    executors = compiled(kubeflow__training_pods__nodes=2)[0]["deploymentSpec"]["executors"]
    assert "accelerator" not in executors["exec-train"]["container"]["resources"]


def test_forty_models_fit_in_one_argument(compiled):
    models = {f"model-{n}": model_values(search__trials=n % 2, train__seed=n) for n in range(40)}
    models |= {f"model-{n}": model_values(start_from={"model": "model-0"}) for n in range(30, 40)}
    spec, tasks, _ = compiled(models=models)
    dags = [spec["root"], *(own for own in spec["components"].values() if "dag" in own)]
    assert max(len(json.dumps(dag)) for dag in dags) < 128 << 10
    looped = [
        x["parameterIterator"]["items"]["raw"] for x in tasks.values() if "parameterIterator" in x
    ]
    assert sorted(name for own in looped for name in json.loads(own)) == sorted(list(models)[1:])
    assert len(tasks["promote"]["dependentTasks"]) == len(looped) + 1


def test_a_graph_that_is_too_large_is_refused(cluster_workspace, pipelines):
    sources = [f"s3://bucket/{'long' * 20}/{n}.png" for n in range(2000)]
    edit_params(cluster_workspace, ingest={"train": sources})
    assert "a cluster cannot start" in pipelines("compile", status=1).err
