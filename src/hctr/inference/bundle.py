"""The model bundle: a folder with weights and all that reading needs to know."""

import hashlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, get_args

from hctr.alphabet import Alphabet
from hctr.decoding.beam import BeamSearch
from hctr.decoding.calibration import Calibration
from hctr.decoding.ngram import NgramModel
from hctr.errors import HctrError, SettingsError, suggest
from hctr.inference.line_reader import LineReader
from hctr.inference.lineage import Lineage
from hctr.inference.onnx_engine import OnnxEngine
from hctr.inference.onnx_session import gpu_provider
from hctr.inference.reader import Reader
from hctr.records import Finder
from hctr.settings.base import validated
from hctr.settings.model import PreprocessSettings
from hctr.storage.atomic_files import fingerprint, read_versioned, write_json

if TYPE_CHECKING:
    from torch import Tensor

    from hctr.models.base import Network, NetworkOptions

DESCRIPTION, WEIGHTS, NOTICE = "model.json", "weights.safetensors", "NOTICE.txt"
ONNX, LANGUAGE_MODEL = "model.onnx", "language-model.safetensors"
_FILES = (DESCRIPTION, WEIGHTS, ONNX, LANGUAGE_MODEL, NOTICE)
_FORMAT, _VERSION = "hctr model bundle", 1
_REMEDY = "Give the folder of a trained model, such as outputs/models/NAME, or run `dvc repro`."


class DamagedBundle(HctrError):
    """A file of it is missing, or is not what was saved."""


@dataclass(frozen=True)
class Bundle:
    keeps_rules: ClassVar[bool] = False

    folder: Path
    network: dict[str, Any]
    """Its settings. They stay plain, since checking them would import torch."""
    alphabet: Alphabet
    preprocess: PreprocessSettings
    fold_full_width: bool
    lineage: Lineage
    line_height: float | None = None
    """Only a page model has one."""
    onnx: str | None = None
    """`float32` or `int8`, if the network is exported."""
    decoder: dict[str, Any] | None = None
    """The `weight`, `bonus` and `width` of the beam search, if there is a language model."""
    drops_cjk_spaces: bool = False
    calibrations: dict[str, Calibration] = field(default_factory=dict)
    files: dict[str, str] = field(default_factory=dict)
    """The SHA-256 that its description states for each other file. The first release had none."""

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
                Lineage.model_validate(content["lineage"]),
                content["line_height"],
                content["onnx"],
                decoder and {name: decoder[name] for name in ("weight", "bonus", "width")},
                content["text"].get("drops_cjk_spaces", False),
                {
                    decoding: Calibration(float(own["temperature"]), float(own["bias"]))
                    for decoding, own in dict(content.get("calibration", {})).items()
                },
                dict(content.get("files", {})),
            )
        except (KeyError, TypeError, ValueError, SettingsError) as error:
            raise DamagedBundle(f"{folder / DESCRIPTION} is damaged ({error}). {_REMEDY}") from None

    def describe(self) -> None:
        """Comes last, since it records the other files as they are."""
        files = {name: own for name, own in self.digests().items() if name != DESCRIPTION}
        description = {
            "format": _FORMAT,
            "version": _VERSION,
            "network": self.network,
            "alphabet": self.alphabet.characters,
            "preprocess": self.preprocess.plain(),
            "text": {
                "fold_full_width": self.fold_full_width,
                "drops_cjk_spaces": self.drops_cjk_spaces,
            },
            "line_height": self.line_height,
            "onnx": self.onnx,
            "decoder": self.decoder,
            "calibration": {name: own._asdict() for name, own in self.calibrations.items()},
            "files": files,
            "lineage": self.lineage.model_dump(),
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
        """Of what was learnt. Checkpoints, evaluations and versions know a model by it."""
        names = (WEIGHTS, LANGUAGE_MODEL) if self.decoder else (WEIGHTS,)
        return fingerprint(list(map(self._digest, names)), self.onnx, self.decoder)

    def digests(self) -> dict[str, str]:
        """The SHA-256 of every file as it is now."""
        return {name: self._digest(name) for name in _FILES if (self.folder / name).exists()}

    def check_files(self, expected: Mapping[str, str]) -> None:
        for name in expected.keys() & _FILES:
            if self._digest(name) != expected[name]:
                raise self._damaged(name, "its SHA-256 is not the recorded one")

    def _digest(self, name: str) -> str:
        with self._whole(name), (self.folder / name).open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()

    def _check(self, name: str) -> None:
        self.check_files({name: self.files[name]} if name in self.files else {})

    def read_notice(self) -> str | None:
        """What the licence of the outside weights requires, if the model started from any."""
        if not self.lineage.pretrained:
            return None
        with self._whole(NOTICE):
            return (self.folder / NOTICE).read_text("utf-8")

    def read_onnx(self) -> bytes:
        return (self.folder / ONNX).read_bytes()

    def read_weights(self) -> "dict[str, Tensor]":
        import safetensors.torch

        return safetensors.torch.load(self.weights.read_bytes())

    def load_network(self, device: str = "cpu") -> "tuple[Network, NetworkOptions]":
        from hctr.inference.devices import choose_device
        from hctr.inference.torch_engine import restore_network, to_device
        from hctr.models.registry import network_options

        try:
            options = network_options(self.network)
        except SettingsError as error:
            raise HctrError(f"{self.folder} describes an unknown network: {error}") from None
        self._check(WEIGHTS)
        with self._whole(WEIGHTS):
            network = restore_network(options, self.alphabet.classes, self.read_weights())
        return to_device(network, choose_device(device)), options

    def reader(
        self, device: str = "auto", language_model: bool = True, finder: Finder = "auto"
    ) -> Reader:
        """An exported network runs in ONNX Runtime, unless a GPU is asked for by name."""
        if finder not in get_args(Finder):
            raise HctrError(f"Unknown finder '{finder}'. {suggest(finder, get_args(Finder))}")
        if self.reads_pages and finder != "auto":
            raise HctrError("A page model finds its own lines. Choose no finder, or a line model.")
        reader: Reader
        if self.onnx and device in ("auto", "cpu"):
            reader = LineReader(
                alphabet=self.alphabet,
                preprocess=self.preprocess,
                height=self.network["height"],
                engine=self._onnx_engine(device),
            )
        else:
            from hctr.inference.torch_engine import network_reader

            facts = self.alphabet, self.preprocess, self.line_height or 0
            network, options = self.load_network(device)
            reader = network_reader(network, options, *facts)
        reader = replace(
            reader,
            drops_cjk_spaces=self.drops_cjk_spaces,
            keeps_rules=self.keeps_rules,
            finder=finder,
            calibrations=self.calibrations,
        )
        if not (self.decoder and language_model):
            return reader
        self._check(LANGUAGE_MODEL)
        model = NgramModel.load(self.folder / LANGUAGE_MODEL)
        return replace(reader, search=BeamSearch(model, self.alphabet, **self.decoder))

    def for_gpu(self) -> "Bundle | None":
        """With a graph that a GPU can run. Int8 is for processors."""
        return self if self.onnx == "float32" else None

    def _onnx_engine(self, device: str) -> OnnxEngine:
        self._check(ONNX)
        provider = gpu_provider() if device == "auto" else None
        with self._whole(ONNX):
            if provider and (exact := self.for_gpu()):
                engine = OnnxEngine(exact.read_onnx(), self.preprocess, provider)
                if engine.provider == provider:  # or else it found no device
                    return engine
            return OnnxEngine(self.read_onnx(), self.preprocess)

    @contextmanager
    def _whole(self, name: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # ONNX Runtime's and safetensors' errors have no common base
            raise self._damaged(name, str(error).partition("\n")[0]) from None

    def _damaged(self, name: str, problem: str) -> DamagedBundle:
        return DamagedBundle(
            f"{self.folder / name} is missing, damaged or from another model ({problem}). Copy "
            "the whole bundle again, or restore it with `dvc checkout --force`."
        )
