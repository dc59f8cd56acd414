"""Architectures by name, and the one factory that builds them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import torch

from hctr.entry_points import registered
from hctr.errors import SettingsError, suggest
from hctr.models.alexnet_gru import build_alexnet_gru
from hctr.models.base import Network, NetworkOptions
from hctr.models.cnn_ctc import ResNetOptions, VggOptions, build_cnn_ctc
from hctr.models.cnn_lstm import CnnLstmOptions, build_cnn_lstm
from hctr.models.densenet_tcn import DenseNetTcnOptions, build_densenet_tcn
from hctr.models.gated_crnn import GatedCrnnOptions, build_gated_crnn
from hctr.models.gfcn import GfcnOptions, build_gfcn
from hctr.models.googlenet_gru import build_googlenet_gru
from hctr.models.ppocr import PpOcrOptions, build_ppocr
from hctr.models.resnet_gru import ResNetGruOptions, ScreenNetworkOptions, build_resnet_gru
from hctr.models.spotter import Spotter, SpotterOptions
from hctr.models.swift import SwiftOptions, build_swift
from hctr.models.vgg_gru import build_vgg_gru
from hctr.settings.base import validated


@dataclass(frozen=True)
class Architecture:
    options: type[NetworkOptions]
    build: Callable[[Any, int], Network]
    defaults: Mapping[str, Any] = field(default_factory=dict)


ARCHITECTURES = {
    "vgg16": Architecture(VggOptions, build_cnn_ctc),
    "resnet1111": Architecture(ResNetOptions, build_cnn_ctc, {"blocks": (1, 1, 1, 1)}),
    "resnet1221": Architecture(ResNetOptions, build_cnn_ctc, {"blocks": (1, 2, 2, 1)}),
    "resnet1331": Architecture(ResNetOptions, build_cnn_ctc, {"blocks": (1, 3, 3, 1)}),
    "resnet2451": Architecture(ResNetOptions, build_cnn_ctc, {"blocks": (2, 4, 5, 1)}),
    "gfcn": Architecture(GfcnOptions, build_gfcn),
    "cnn-lstm": Architecture(CnnLstmOptions, build_cnn_lstm),
    "gated-crnn": Architecture(GatedCrnnOptions, build_gated_crnn),
    "resnet-gru": Architecture(ResNetGruOptions, build_resnet_gru),
    "alexnet-gru": Architecture(ScreenNetworkOptions, build_alexnet_gru),
    "googlenet-gru": Architecture(ScreenNetworkOptions, build_googlenet_gru),
    "vgg-gru": Architecture(ScreenNetworkOptions, build_vgg_gru),
    "densenet-tcn": Architecture(DenseNetTcnOptions, build_densenet_tcn),
    "spotter": Architecture(SpotterOptions, Spotter),
    "swift": Architecture(SwiftOptions, build_swift),
    "ppocrv6": Architecture(PpOcrOptions, build_ppocr),
}


def all_architectures() -> dict[str, Architecture]:
    """Ours come first, and no plug-in replaces one."""
    return ARCHITECTURES | registered("architectures", Architecture) | ARCHITECTURES


def network_options(values: Mapping[str, Any], where: str = "network") -> NetworkOptions:
    """Checks a `network` section and fills in its architecture's defaults."""
    name = str(values.get("architecture", ""))
    if name not in (known := all_architectures()):
        problem = f"unknown architecture '{name}'" if name else "missing"
        raise SettingsError(f"{where}.architecture: {problem}. {suggest(name, known)}")
    return validated(known[name].options, {**known[name].defaults, **values}, where)


def create_network(options: NetworkOptions, classes: int) -> Network:
    return all_architectures()[options.architecture].build(options, classes)


def count_parameters(options: NetworkOptions, classes: int) -> int:
    with torch.device("meta"):
        return sum(weights.numel() for weights in create_network(options, classes).parameters())
