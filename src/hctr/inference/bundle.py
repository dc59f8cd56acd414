"""The model bundle: a folder with weights and all that reading needs to know."""

import hashlib
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from hctr.alphabet import Alphabet
from hctr.decoding.beam import BeamSearch
from hctr.decoding.ngram import NgramModel
from hctr.errors import HctrError, SettingsError
from hctr.files import fingerprint, read_versioned, write_json
from hctr.inference.reader import LineReader, Reader
from hctr.settings.base import validated
from hctr.settings.model import PreprocessSettings

DESCRIPTION, WEIGHTS = "model.json", "weights.safetensors"
ONNX, LANGUAGE_MODEL = "model.onnx", "language-model.safetensors"
_FORMAT, _VERSION = "hctr model bundle", 1
_REMEDY = "Give the folder of a trained model, such as outputs/models/NAME, or run `dvc repro`."


@dataclass(frozen=True)
class Bundle:
    folder: Path
    network: dict[str, Any]
    """Its settings. They stay plain, since checking them would import torch."""
    alphabet: Alphabet
    preprocess: PreprocessSettings
    fold_full_width: bool
    lineage: dict[str, Any]
    """Where the model came from: its run, settings, data hashes and commit."""
    line_height: float | None = None
    """Only a page model has one."""
    onnx: str | None = None
    """`float32` or `int8`, if the network is exported."""
    decoder: dict[str, Any] | None = None
    """The `weight`, `bonus` and `width` of the beam search, if there is a language model."""

    @classmethod
    def open(cls, folder: Path) -> "Bundle":
        content = read_versioned(folder / DESCRIPTION, _FORMAT, _VERSION, _REMEDY)
        try:
            decoder = content["decoder"]
            return cls(
                folder,
                dict(content["network"], height=int(content["network"]["height"])),
                Alphabet(content["alphabet"]),
                validated(PreprocessSettings, content["preprocess"], "preprocess"),
                content["text"]["fold_full_width"],
                content["lineage"],
                content["line_height"],
                content["onnx"],
                decoder and {name: decoder[name] for name in ("weight", "bonus", "width")},
            )
        except (KeyError, TypeError, ValueError, SettingsError) as error:
            raise HctrError(f"{folder / DESCRIPTION} is damaged ({error}). {_REMEDY}") from None

    def describe(self) -> None:
        description = {
            "format": _FORMAT,
            "version": _VERSION,
            "network": self.network,
            "alphabet": self.alphabet.characters,
            "preprocess": self.preprocess.plain(),
            "text": {"fold_full_width": self.fold_full_width},
            "line_height": self.line_height,
            "onnx": self.onnx,
            "decoder": self.decoder,
            "lineage": self.lineage,
        }
        write_json(self.folder / DESCRIPTION, description)

    @property
    def weights(self) -> Path:
        return self.folder / WEIGHTS

    @property
    def reads_pages(self) -> bool:
        return self.line_height is not None

    @property
    def hash(self) -> str:
        """Of all that decides what the model reads."""
        digests = []
        for name in (WEIGHTS, LANGUAGE_MODEL) if self.decoder else (WEIGHTS,):
            with (self.folder / name).open("rb") as file:
                digests.append(hashlib.file_digest(file, "sha256").hexdigest())
        return fingerprint(digests, self.onnx, self.decoder)

    def reader(self, device: str = "auto", language_model: bool = True) -> Reader:
        """An exported network runs in ONNX Runtime, unless a GPU is asked for by name."""
        reader: Reader
        if self.onnx and device in ("auto", "cpu"):
            from hctr.inference.runtime import OnnxEngine

            reader = LineReader(
                alphabet=self.alphabet,
                preprocess=self.preprocess,
                height=self.network["height"],
                engine=OnnxEngine(self.folder / ONNX, self.preprocess),
            )
        else:
            from hctr.inference.networks import load_network, network_reader

            facts = self.alphabet, self.preprocess, self.line_height or 0
            network, options = load_network(self, device)
            reader = network_reader(network, options, *facts)
        if not (self.decoder and language_model):
            return reader
        model = NgramModel.load(self.folder / LANGUAGE_MODEL)
        return replace(reader, search=BeamSearch(model, self.alphabet, **self.decoder))
