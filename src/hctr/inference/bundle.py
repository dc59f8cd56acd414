"""The model bundle: a folder with weights and all that reading needs to know."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import safetensors.torch
import torch
from safetensors import SafetensorError

from hctr.alphabet import Alphabet
from hctr.errors import HctrError, SettingsError
from hctr.files import read_versioned, write_json
from hctr.inference.devices import choose_device
from hctr.inference.reader import LineReader
from hctr.models.base import NetworkOptions
from hctr.models.registry import create_network, network_options
from hctr.settings.base import validated
from hctr.settings.model import PreprocessSettings

DESCRIPTION, WEIGHTS = "model.json", "weights.safetensors"
_FORMAT, _VERSION = "hctr model bundle", 1
_REMEDY = "Give the folder of a trained model, such as outputs/models/NAME, or run `dvc repro`."


def encode_tensors(tensors: Mapping[str, torch.Tensor], **metadata: str) -> bytes:
    packed = {name: tensor.detach().cpu().contiguous() for name, tensor in tensors.items()}
    return safetensors.torch.save(packed, metadata or None)


@dataclass(frozen=True)
class Bundle:
    folder: Path
    network: NetworkOptions
    alphabet: Alphabet
    preprocess: PreprocessSettings
    fold_full_width: bool
    lineage: dict[str, Any]
    """Where the model came from: its run, settings, data hashes and commit."""

    @classmethod
    def open(cls, folder: Path) -> "Bundle":
        content = read_versioned(folder / DESCRIPTION, _FORMAT, _VERSION, _REMEDY)
        try:
            return cls(
                folder,
                network_options(content["network"]),
                Alphabet(content["alphabet"]),
                validated(PreprocessSettings, content["preprocess"], "preprocess"),
                content["text"]["fold_full_width"],
                content["lineage"],
            )
        except (KeyError, TypeError, SettingsError) as error:
            raise HctrError(f"{folder / DESCRIPTION} is damaged ({error}). {_REMEDY}") from None

    def save(self, weights: Mapping[str, torch.Tensor]) -> None:
        (self.folder / WEIGHTS).write_bytes(encode_tensors(weights))
        description = {
            "format": _FORMAT,
            "version": _VERSION,
            "network": self.network.plain(),
            "alphabet": self.alphabet.characters,
            "preprocess": self.preprocess.plain(),
            "text": {"fold_full_width": self.fold_full_width},
            "lineage": self.lineage,
        }
        write_json(self.folder / DESCRIPTION, description)

    @property
    def weights_hash(self) -> str:
        with (self.folder / WEIGHTS).open("rb") as weights:
            return hashlib.file_digest(weights, "sha256").hexdigest()[:16]

    def reader(self, device: str = "auto") -> LineReader:
        network = create_network(self.network, self.alphabet.classes)
        try:
            network.load_state_dict(safetensors.torch.load_file(self.folder / WEIGHTS))
        except (OSError, SafetensorError, RuntimeError) as error:
            raise HctrError(
                f"{self.folder / WEIGHTS} is missing, damaged or from another model "
                f"({str(error).splitlines()[0]}). Copy the whole bundle again."
            ) from None
        network.to(choose_device(device), memory_format=torch.channels_last)  # type: ignore[call-overload]
        return LineReader(network, self.alphabet, self.network.height, self.preprocess)
