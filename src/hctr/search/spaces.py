"""What a search may change in a model's settings: ranges, the papers' ablation tables, or grids."""

import itertools
import json
from collections.abc import Iterator, Mapping
from typing import Any

from optuna.trial import BaseTrial

from hctr.alphabet import is_prose
from hctr.data.store import Dataset
from hctr.errors import SettingsError, suggest
from hctr.models.registry import network_options
from hctr.settings.base import assign, flatten, validated
from hctr.settings.model import Grid, MixupSettings, ModelSettings, Overrides, Range

_HIGHEST_USUAL_DROPOUT = 0.5
_MIXUP_PAPER_NETWORK = "gated-crnn"
_CNN_BLOCK_ROWS = [[1, 1, 1, 1], [1, 2, 2, 1], [1, 3, 3, 1], [2, 4, 5, 1]]
_CNN_DROPOUT_ROWS = [
    *([0, 0, 0, 0, last] for last in (0, 0.5, 0.6, 0.7, 0.8, 0.9)),
    [0, 0, 0, 0.5, 0.9],
    [0, 0, 0.5, 0.5, 0.9],
    [0, 0.5, 0.5, 0.5, 0.9],
    [0.5, 0.5, 0.5, 0.5, 0.9],
    [0, 0.4, 0.4, 0.4, 0.9],
    [0, 0.3, 0.3, 0.3, 0.9],
    [0.3, 0.3, 0.3, 0.3, 0.9],
    [0, 0.2, 0.2, 0.2, 0.9],
]


def apply_overrides(settings: ModelSettings, overrides: Overrides, where: str) -> ModelSettings:
    """Checks the result, and spells out the network's defaults."""
    values = settings.plain()
    values["network"] = network_options(settings.network, f"{where}.network").plain()
    for name, value in overrides.items():
        assign(values, name, json.loads(json.dumps(value)))
    values["network"] = network_options(values["network"], f"{where}.network").plain()
    return validated(ModelSettings, values, where)


class SearchSpace:
    def __init__(self, settings: ModelSettings) -> None:
        options = network_options(settings.network)
        paper_rates = type(options).model_fields["dropout"].default
        self._own = flatten(settings.plain() | {"network": options.plain()})
        self._paper = flatten({"mixup": MixupSettings().plain()})
        self._paper["mixup.enabled"] = options.architecture == _MIXUP_PAPER_NETWORK
        self.ranges: dict[str, Range] = {}
        for stage, (own, paper) in enumerate(zip(options.dropout, paper_rates, strict=True)):
            name = f"network.dropout.{stage}"
            self._own[name], self._paper[name] = own, paper
            if settings.search.dropout:
                self.ranges[name] = Range(low=0.0, high=max(_HIGHEST_USUAL_DROPOUT, own, paper))
        if settings.search.mixup and options.mix_points:
            positions = [[], *([point] for point in options.mix_points)]
            if settings.mixup.positions not in positions:
                positions.append(settings.mixup.positions)
            self.ranges["mixup.enabled"] = Range(choices=[False, True])
            self.ranges["mixup.alpha"] = Range(low=0.1, high=2.0, log=True)
            self.ranges["mixup.positions"] = Range(choices=positions)
        self.ranges |= settings.search.space

    def suggest(self, trial: BaseTrial) -> Overrides:
        overrides: Overrides = {}
        for name, span in self.ranges.items():
            if name.startswith("mixup.") and overrides.get("mixup.enabled") is False:
                continue
            if span.low is None or span.high is None:
                # As JSON, because Optuna stores only scalars and a choice may be a list.
                choice = trial.suggest_categorical(name, list(map(json.dumps, span.choices)))
                overrides[name] = json.loads(choice)
            elif self._is_whole(name):
                low, high = int(span.low), int(span.high)
                overrides[name] = trial.suggest_int(name, low, high, log=span.log)
            else:
                overrides[name] = trial.suggest_float(name, span.low, span.high, log=span.log)
        return overrides

    def _is_whole(self, name: str) -> bool:
        span = self.ranges[name]
        bounds_are_whole = isinstance(span.low, int) and isinstance(span.high, int)
        return bounds_are_whole and not isinstance(self._own.get(name), float)

    def first_trials(self) -> list[dict[str, Any]]:
        """Optuna parameters: the paper's values, and then the model's own if they differ."""
        paper, own = self._as_parameters(self._own | self._paper), self._as_parameters(self._own)
        return [paper] if paper == own else [paper, own]

    def _as_parameters(self, values: Mapping[str, Any]) -> dict[str, Any]:
        parameters: dict[str, Any] = {}
        for name, span in self.ranges.items():
            value = values.get(name)
            if value in span.choices:
                parameters[name] = json.dumps(span.choices[span.choices.index(value)])
            elif span.low is not None and span.high is not None and isinstance(value, int | float):
                parameters[name] = min(max(value, span.low), span.high)
        return parameters

    def extremes(self) -> Iterator[Overrides]:
        """Each bound and choice alone, so that they can be checked before any training."""
        for name, span in self.ranges.items():
            yield from ({name: value} for value in span.choices or (span.low, span.high))


def _ablation_tables(settings: ModelSettings) -> dict[str, Grid]:
    options = network_options(settings.network)
    mixed = {"mixup.enabled": [True]}
    return {
        "cnn-dropout": [{"network.dropout": _CNN_DROPOUT_ROWS}],
        "cnn-blocks": [{"network.blocks": _CNN_BLOCK_ROWS}],
        "gfcn-norm": [{"network.norm": ["instance", "layer", "group", "batch"]}],
        "gfcn-gates": [{"network.ending_gates": [6, 5, 4, 3, 2, 1]}],
        "mixup-positions": [
            {"mixup.enabled": [False]},
            mixed | {"mixup.positions": [[point] for point in options.mix_points]},
            mixed | {"mixup.positions": [[]], "mixup.skip_probability": [0, 0.25]},
        ],
        "mixup-images": [mixed | {"mixup.images": [2, 3]}],
        "mixup-weighting": [mixed | {"mixup.weighted_loss": [True, False]}],
        "mixup-distribution": [
            mixed | {"mixup.distribution": ["uniform"], "mixup.uniform_margin": [0, 0.1]},
            mixed | {"mixup.distribution": ["beta"], "mixup.alpha": [0.5, 2]},
        ],
        "dropout-mixup": [
            {"mixup.enabled": [False, True], "network.dropout": [0, list(options.dropout)]}
        ],
        "tcn-attention": [{"network.tcn": [False, True], "network.attention": [False, True]}],
    }


def grid_points(settings: ModelSettings, where: str) -> list[Overrides]:
    """Every row of the grid, once for each of `search.repeats` seeds."""
    search, tables = settings.search, _ablation_tables(settings)
    if search.table and search.table not in tables:
        raise SettingsError(
            f"{where}.search.table: unknown table '{search.table}'. {suggest(search.table, tables)}"
        )
    if search.table == "dropout-mixup" and not any(network_options(settings.network).dropout):
        raise SettingsError(
            f"{where}.network.dropout is zero. Set the rates for the table to test."
        )
    seeds: list[Overrides] = [{}]
    if search.repeats > 1:
        seeds = [{"train.seed": settings.train.seed + i} for i in range(search.repeats)]
    return [
        dict(zip(part, values, strict=True)) | seed
        for part in (tables[search.table] if search.table else search.grid)
        for values in itertools.product(*part.values())
        for seed in seeds
    ]


def suited_to(settings: ModelSettings, dataset: Dataset, where: str) -> ModelSettings:
    """With its `for_prose` applied, if that is what the training texts are."""
    if not (settings.for_prose and is_prose(dataset.train.strings("text"))):
        return settings
    return apply_overrides(settings, settings.for_prose | {"for_prose": {}}, where)
