"""Checking each model's settings against its network, which needs torch."""

from pathlib import Path

import torch

from hctr.bundle.model_bundle import DESCRIPTION
from hctr.bundle.outside_weights import RECOGNIZER
from hctr.errors import SettingsError, suggest
from hctr.models.registry import create_network, network_options
from hctr.search.spaces import SearchSpace, apply_overrides, grid_points
from hctr.settings.model import PRETRAINED, ModelSettings
from hctr.settings.params import Params
from hctr.training.finetuning import check_same_layers, freeze


def check_networks(params: Params, root: Path) -> None:
    for name, model in params.models.items():
        check_model(model, f"models.{name}")
    for name in params.models:
        _check_earlier_networks(params, name, root)


def _check_earlier_networks(params: Params, name: str, root: Path) -> None:
    model, where = params.models[name], f"models.{name}"
    ours, start = network_options(model.network), model.earlier_models.get("start_from", "")
    if params.names_own_model(name, "start_from", root):
        check_same_layers(ours, network_options(params.models[start].network).plain(), start, where)
    elif start == PRETRAINED and not (root / start / DESCRIPTION).exists():
        check_same_layers(ours, RECOGNIZER.network, start, where)
    if not model.teacher:
        return
    teacher, is_own = model.teacher.model, params.names_own_model(name, "teacher", root)
    if ours.reads_pages or (is_own and network_options(params.models[teacher].network).reads_pages):
        raise SettingsError(f"{where}.teacher: only line models teach and are taught. Remove it.")


def check_model(model: ModelSettings, where: str) -> None:
    _check_against_network(model, where)
    if model.for_prose:
        inner = f"{where}.for_prose"
        prose = apply_overrides(model, model.for_prose | {"for_prose": {}}, inner)
        if prose.earlier_models != model.earlier_models or prose.search != model.search:
            raise SettingsError(f"{inner} cannot change the search or an earlier model. Remove it.")
        check_model(prose, inner)
    variants = grid_points(model, where)
    if model.search.trials:
        space = SearchSpace(model)
        if not space.ranges:
            raise SettingsError(f"{where}.search: nothing to search. Add settings to its `space`.")
        variants += space.extremes()
    for overrides in variants:
        try:
            _check_against_network(variant := apply_overrides(model, overrides, where), where)
            if variant.earlier_models.get("teacher") != model.earlier_models.get("teacher") or (
                model.teacher and "teacher.min_confidence" in overrides
            ):
                raise SettingsError(
                    "a search has one teacher and its labels. Add a model for each other one."
                )
            if start := model.start_from:
                if not variant.start_from or variant.start_from.model != start.model:
                    raise SettingsError("a search has one start. Add a model for each other one.")
                own = network_options(model.network).plain()
                check_same_layers(network_options(variant.network), own, start.model, where)
        except SettingsError as error:
            raise SettingsError(f"{where}.search would try {overrides}, but {error}") from None


def _check_against_network(model: ModelSettings, where: str) -> None:
    options = network_options(model.network, f"{where}.network")
    if model.mixup.enabled and not options.mix_points:
        raise SettingsError(f"{where}.mixup: {options.architecture} cannot mix. Switch it off.")
    for_lines = model.preprocess.level or model.train.batch_pixels or model.augment.paper
    if options.reads_pages and for_lines:
        raise SettingsError(
            f"{where}: preprocess.level, augment.paper and train.batch_pixels are for line "
            "networks. Remove them."
        )
    start = model.start_from
    if start and start.freeze_head and (options.reads_pages or start.reset_head):
        raise SettingsError(
            f"{where}.start_from.freeze_head needs a line network whose head is not reset. "
            "Remove it."
        )
    if model.train.optimizer == "whitened" and (
        options.reads_pages or not start or start.reset_head
    ):
        raise SettingsError(
            f"{where}.train.optimizer: whitened tunes a line network and not its head. Give a "
            "start_from without reset_head, or choose adamw."
        )
    if start and start.freeze:
        with torch.device("meta"):
            freeze(create_network(options, 2), start.freeze)
    for point in model.mixup.positions:
        if point not in options.mix_points:
            raise SettingsError(
                f"{where}.mixup.positions: {options.architecture} has no mixing point '{point}'. "
                f"{suggest(point, options.mix_points)}"
            )
