"""Grids: the papers' ablation tables by name, or the user's own."""

import itertools

from hctr.errors import SettingsError, suggest
from hctr.models.registry import network_options
from hctr.settings.model import Grid, ModelSettings, Overrides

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


def _tables(settings: ModelSettings) -> dict[str, Grid]:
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
    search, tables = settings.search, _tables(settings)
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
