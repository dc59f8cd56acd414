"""The pipeline's inputs: their defaults from the workspace, and the settings that they lead to."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from pydantic import Field

from hctr.errors import SettingsError
from hctr.settings.base import Name, Probability, Settings, assign, validated
from hctr.settings.data import Paths
from hctr.settings.params import Params
from hctr.workspace.load_params import check_params, parse_assignment

WHERE = "the run's inputs"


class RunInputs(Settings):
    train_data: Paths
    val_data: Paths
    test_data: dict[Name, Paths]
    data_revision: str
    epochs: int = Field(ge=0)
    minutes: float = Field(ge=0)
    trials: int = Field(ge=0)
    margin: Probability
    overrides: list[str]

    @classmethod
    def of(cls, params: Params) -> "RunInputs":
        """Where the models differ, the default is 0 and each keeps its own value."""
        models, data = params.models.values(), params.kubeflow.data
        return cls(
            train_data=params.ingest.train,
            val_data=params.ingest.val,
            test_data=params.ingest.test,
            data_revision=data.rev if data else "",
            epochs=_shared(model.train.epochs for model in models),
            minutes=_shared(model.train.minutes for model in models),
            trials=_shared(params.models[name].search.trials for name in _searchable(params)),
            margin=params.promote.margin,
            overrides=[],
        )

    def with_assignments(self, assignments: Sequence[str]) -> "RunInputs":
        """Each is `INPUT=VALUE`, or the `KEY=VALUE` of a setting, which joins the overrides."""
        values = self.plain()
        for assignment in assignments:
            name, value = parse_assignment(assignment, "--set")
            if name == "data_revision":  # such as 1.10 or 1e5, which are no numbers
                values[name] = assignment.partition("=")[2].strip()
            elif name == "overrides":
                values[name] += value if isinstance(value, list) else [value]
            elif "." in name or name in Params.model_fields:
                values["overrides"].append(assignment)
            else:
                values[name] = value
        return validated(RunInputs, values, "--set")

    def changed_from(self, defaults: "RunInputs") -> dict[str, Any]:
        return {name: x for name, x in self.plain().items() if x != getattr(defaults, name)}


def _shared(values: Iterable[float | None]) -> Any:
    distinct = set(values)
    return (distinct.pop() or 0) if len(distinct) == 1 else 0


def _searchable(params: Params) -> list[str]:
    """The models that `trials` is for: those that have trials, or else all without a table."""
    searches = {name: model.search for name, model in params.models.items()}
    with_trials = [name for name, search in searches.items() if search.trials]
    return with_trials or [name for name, search in searches.items() if not search.is_on]


def apply_inputs(params: Params, inputs: RunInputs) -> Params:
    values = params.model_dump(mode="json", exclude_unset=True)
    for name, value in inputs.changed_from(RunInputs.of(params)).items():
        if name.endswith("_data"):
            assign(values, f"ingest.{name.removesuffix('_data')}", value)
            values["ingest"].pop("simulate", None)
        elif name == "data_revision":
            if not params.kubeflow.data:
                raise SettingsError(
                    f"{WHERE}: data_revision needs a repository. Name it in kubeflow.data, and "
                    "compile again."
                )
            assign(values, "kubeflow.data.rev", value)
        elif name in ("epochs", "minutes"):
            for model in values["models"].values():
                assign(model, f"train.{name}", value or None)
        elif name == "trials":
            for model in _searchable(params):
                assign(values["models"][model], "search.trials", value)
        elif name == "margin":
            assign(values, "promote.margin", value)
    for override in inputs.overrides:
        assign(values, *parse_assignment(override, "overrides"))
    changed = check_params(values, Path(WHERE))
    _refuse_another_graph(params, changed)
    return changed


def _refuse_another_graph(params: Params, changed: Params) -> None:
    def graph(own: Params) -> dict[str, Any]:
        # Several nodes train through a small pod, which cannot take over a search.
        has_search_step = {
            name: params.models[name].search.is_on or model.search.is_on
            for name, model in own.models.items()
            if name in params.models and own.kubeflow.training_pods.nodes > 1
        }
        return {
            "the models' names": set(own.models),
            "which model waits for which": own.parents(Path()),
            "the kubeflow section": own.kubeflow.model_dump(exclude={"data"}),
            "which models search": has_search_step,
        }

    for part, compiled in graph(params).items():
        if graph(changed)[part] != compiled:
            raise SettingsError(
                f"{WHERE}: the compiled pipeline fixes {part}. Make this change in params.yaml, "
                "and compile again."
            )
