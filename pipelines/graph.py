"""plan → ingest → synthesize, language-model → each model (search → train → evaluate) → promote."""

from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from kfp import dsl, kubernetes

from components.evaluate import evaluate
from components.finish import finish
from components.ingest import ingest
from components.language_model import language_model
from components.nominate import nominate
from components.pick_settings import pick_settings
from components.plan import plan
from components.promote import promote
from components.search import search
from components.synthesize import synthesize
from components.train import train
from hctr.kubeflow.compiling import traced
from hctr.kubeflow.launch import CLUSTER_SETTINGS
from hctr.kubeflow.planning import CLUSTER
from hctr.kubeflow.pod import POD_NAME, POD_UID
from hctr.kubeflow.run_inputs import RunInputs
from hctr.settings.params import Params
from pipelines.pods import Pods

# Up to so many, each model has steps of its own, which Kubeflow's UI shows under its name.
_MOST_UNLOOPED_MODELS = 12


class _Graph:
    def __init__(self, params: Params, pods: Pods, place: str) -> None:
        self._params, self._cluster, self._place = params, params.kubeflow, place
        self._step, self._storage = pods.step, {"storage": params.kubeflow.storage or ""}
        self._run = {"run": dsl.PIPELINE_JOB_ID_PLACEHOLDER} | self._storage
        self._one_gpu = min(1, params.kubeflow.training_pods.gpus)

    def build(self, inputs: Mapping[str, Any], commit: str) -> None:
        ending = self._run | {"commit": commit}
        # An exit task runs even if a model fails. `ignore_upstream_failure` would not do: on a
        # cluster it starts a task after each of its dependencies, not once after all of them.
        with dsl.ExitHandler(self._step(finish, "other", ending, cached=False), name="models"):
            self._prepare_data(inputs)
            nominations = self._all_models()
            # The champion reads the validation lines.
            self._step(promote, "training", ending, self._one_gpu, cached=False).after(*nominations)

    def _prepare_data(self, inputs: Mapping[str, Any]) -> None:
        fixed = {"params": self._params.model_dump_json(exclude_unset=True), "place": self._place}
        arguments = fixed | {"run": self._run["run"], **inputs}
        self._plan = self._step(plan, "small", arguments, cached=False)
        planned = self._plan.outputs

        def stage(function: Any, content: str, **more: Any) -> Any:
            own = {"settings": planned[function.__name__], "content": planned[content]}
            return self._step(function, "other", own | self._storage | more).output

        self._data = stage(ingest, "data", stores=planned["stores"])
        self._synthetic = stage(synthesize, "corpus", stores=planned["stores"], data=self._data)
        self._ngrams = stage(language_model, "text", data=self._data)

    def _all_models(self) -> list[Any]:
        """Returns the last step of each model, or of each loop over models."""
        models, limit = self._params.models, self._cluster.parallelism
        parents, trained, nominations = self._params.parents(Path()), dict[str, Any](), []
        # Only a loop can be limited, and a loop keeps the graph small. Its turns cannot wait for
        # each other, so a model that another starts from stays outside.
        is_limited = 0 < limit < len(models)
        loops: dict[tuple[str | None, bool], list[str]] = defaultdict(list)
        for name in [*(name for name in models if name not in parents), *parents]:
            parent, searches = parents.get(name), models[name].search.is_on
            if (is_limited or len(models) > _MOST_UNLOOPED_MODELS) and name not in parents.values():
                loops[parent, searches or is_limited].append(name)
                continue
            steps = self._model(name, searches, trained.get(parent or ""))
            for title, task in steps.items():
                task.set_display_name(f"{title} {name}")
            trained[name] = steps["train"].outputs["model"]
            nominations.append(steps["nominate"])
        for (parent, _), names in loops.items():
            searches = any(models[name].search.is_on for name in names)
            share = max(1, limit // len(loops)) if is_limited else 0
            # Names only: inside an exit handler, KFP compiles an item's fields into inputs that
            # nothing provides.
            with dsl.ParallelFor(names, name="each", parallelism=share) as name:
                steps = self._model(name, searches, trained.get(parent or ""))
                nominations.append(steps["nominate"])
        return nominations

    def _settings(self, name: Any) -> Any:
        """Inside any loop that needs them: KFP's local runners pass no step's value into one."""
        arguments = self._run | {"name": name}
        return self._step(pick_settings, "small", arguments, cached=False).after(self._plan)

    def _arguments(self, name: Any, settings: Any, parent: Any) -> dict[str, Any]:
        """Those that search and train share."""
        own = {"name": name, "settings": settings.outputs["model"], **self._storage}
        own |= {"tracking": settings.outputs["tracking"], "data": self._data}
        return own | {"synthetic": self._synthetic} | ({} if parent is None else {"parent": parent})

    def _searches(self, name: Any, settings: Any, parent: Any) -> list[Any]:
        def on_pod(pod: Any, settings: Any) -> Any:
            own = self._arguments(name, settings, parent) | {"gpus": self._one_gpu, "pod": pod}
            return self._step(search, "training", own, self._one_gpu)

        numbers = list(map(str, range(1, self._cluster.search_pods + 1)))
        if len(numbers) == 1 or not isinstance(name, str):  # those runners cannot nest loops
            return [on_pod(number, settings) for number in numbers]
        with dsl.ParallelFor(numbers, name="pods") as number:
            return [on_pod(number, self._settings(name))]

    def _model(self, name: Any, searches: bool, parent: Any) -> dict[str, Any]:
        pods, one_gpu = self._cluster.training_pods, self._one_gpu
        steps = {"settings": (settings := self._settings(name))}
        searching = self._searches(name, settings, parent) if searches else []
        steps |= {"search": searching[0]} if searching else {}
        own = self._arguments(name, settings, parent)
        # The cache knows nothing of a pod's resources, so those that change the result are inputs.
        own |= {"gpus": pods.gpus, "nodes": pods.nodes}
        if pods.nodes == 1:
            steps["train"] = self._step(train, "training", own, pods.gpus)
        else:
            steps["train"] = self._step(train, "small", own)
            steps["train"].set_env_variable(CLUSTER_SETTINGS, self._cluster.model_dump_json())
            for variable, field in ((POD_NAME, "name"), (POD_UID, "uid")):  # the TrainJob's owner
                kubernetes.use_field_path_as_env(steps["train"], variable, f"metadata.{field}")
        steps["train"].after(*searching)
        own = {key: own[key] for key in ("tracking", "storage", "data")}
        own |= {"settings": settings.outputs["evaluate"], "gpus": one_gpu, "ngrams": self._ngrams}
        own |= {"trained": steps["train"].outputs["model"]}
        steps["evaluate"] = self._step(evaluate, "training", own, one_gpu)
        results = {output: steps["evaluate"].outputs[output] for output in ("model", "evaluation")}
        own = self._run | results | {"name": name, "data": self._data}
        return steps | {"nominate": self._step(nominate, "small", own, cached=False)}


def build_pipeline(
    params: Params,
    commit: str = "",
    environment: Mapping[str, str] | None = None,
    place: str = CLUSTER,
) -> Any:
    graph = _Graph(params, Pods(params.kubeflow, environment or {}), place)
    own = RunInputs.of(params)

    def pipeline(
        train_data: list = own.train_data,
        val_data: list = own.val_data,
        test_data: dict = own.test_data,
        data_revision: str = own.data_revision,
        epochs: int = own.epochs,
        minutes: float = own.minutes,
        trials: int = own.trials,
        margin: float = own.margin,
        overrides: list = own.overrides,
    ) -> None:
        """Trains, compares and promotes recognisers of handwritten text.

        Args:
            train_data: The sources to train on.
            val_data: The sources to validate on. Without any, writers are split off.
            test_data: The sources of each test set, by its name.
            data_revision: The revision of the data's repository, if there is one.
            epochs: Of every model. If the default is 0, that leaves each model its own.
            minutes: Of every model. If the default is 0, that leaves each model its own.
            trials: Of every model that has trials, or of all if none has.
            margin: By how much a challenger's CER must be lower than the champion's.
            overrides: Any other settings, each as "models.NAME.train.seed=1".
        """
        given = locals()
        graph.build({name: given[name] for name in RunInputs.model_fields}, commit)

    return traced(pipeline, "hctr", params.kubeflow.pipeline_root)
