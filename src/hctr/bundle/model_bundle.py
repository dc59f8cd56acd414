"""The model bundle: a folder with weights and all that reading needs to know."""

import hashlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from hctr.alphabet import Alphabet
from hctr.bundle.lineage import Lineage
from hctr.bundle.outside_weights import RECOGNIZER, RecognizerWeights
from hctr.errors import HctrError, SettingsError
from hctr.records import ModelId
from hctr.settings.base import validated
from hctr.settings.model import PreprocessSettings
from hctr.storage.atomic_files import fingerprint, read_versioned, write_json

DESCRIPTION, WEIGHTS, NOTICE = "model.json", "weights.safetensors", "NOTICE.txt"
ONNX, LANGUAGE_MODEL = "model.onnx", "language-model.safetensors"
_FILES = (DESCRIPTION, WEIGHTS, ONNX, LANGUAGE_MODEL, NOTICE)
_FORMAT, _VERSION = "hctr model bundle", 2
_REMEDY = "Give the folder of a trained model, such as outputs/models/NAME, or run `dvc repro`."


class DamagedBundle(HctrError):
    """A file of it is missing, or is not what was saved."""


@dataclass(frozen=True)
class Bundle:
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
    calibrations: dict[str, dict[str, float]] = field(default_factory=dict)
    """The `temperature`, `bias` and perhaps `spread` for each way of decoding."""
    files: dict[str, str] = field(default_factory=dict)
    """The SHA-256 that its description states for each other file. The first release had none."""
    squeeze: float | None = 1
    """The share of its width at which the graph reads a line. In version 1, the graph says it."""
    keeps_rules: bool = False
    skips_crossed_out: bool = False
    votes: bool = False
    """Whether it reads each line at several widths."""
    context: dict[str, Any] | None = None
    """The `model` and the `weight` with which it reads in context, if they were tuned."""
    version: int = _VERSION
    line_fits: dict[str, dict[str, Any]] = field(default_factory=dict, kw_only=True)
    """For each way of decoding, the `temperature` and `bias` of a line's confidence, the number of
    validation `lines`, and `cuts`: a threshold, the lines that reach it and the wrong ones."""
    published: RecognizerWeights | None = None
    """In place of a folder."""
    registered: tuple[str, str] | None = field(default=None, kw_only=True)
    """Its name and version, if it came from the registry."""

    @classmethod
    def open(cls, folder: Path) -> Self:
        content = read_versioned(folder / DESCRIPTION, _FORMAT, _VERSION, _REMEDY)
        try:
            decoder, context = content["decoder"], content.get("context")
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
                    decoding: _scaling(own)
                    for decoding, own in dict(content.get("calibration", {})).items()
                },
                dict(content.get("files", {})),
                float(content["squeeze"]) if content["version"] > 1 else None,
                content.get("keeps_rules", False),
                content.get("skips_crossed_out", False),
                content.get("votes", False),
                context and {"model": str(context["model"]), "weight": float(context["weight"])},
                content["version"],
                line_fits={x: _line_fit(y) for x, y in dict(content.get("line_fits", {})).items()},
            )
        except (KeyError, TypeError, ValueError, SettingsError) as error:
            raise DamagedBundle(f"{folder / DESCRIPTION} is damaged ({error}). {_REMEDY}") from None

    def describe(self) -> None:
        """Comes last, since it records the other files as they are."""
        files = {name: own for name, own in self.digests().items() if name != DESCRIPTION}
        rest = {"files": files, "lineage": self.lineage.model_dump()}
        description = {"format": _FORMAT, "version": _VERSION} | self._reading() | rest
        write_json(self.folder / DESCRIPTION, description)

    def _reading(self) -> dict[str, Any]:
        """All beside its files that decides a reading."""
        text = {"fold_full_width": self.fold_full_width, "drops_cjk_spaces": self.drops_cjk_spaces}
        return {
            "network": self.network,
            "alphabet": self.alphabet.characters,
            "preprocess": self.preprocess.plain(),
            "squeeze": self.squeeze,
            "keeps_rules": self.keeps_rules,
            "skips_crossed_out": self.skips_crossed_out,
            "votes": self.votes,
            "context": self.context,
            "text": text,
            "line_height": self.line_height,
            "onnx": self.onnx,
            "decoder": self.decoder,
            "calibration": self.calibrations,
            **({"line_fits": self.line_fits} if self.line_fits else {}),  # old hashes stay
        }

    @property
    def reads_pages(self) -> bool:
        return self.line_height is not None

    @property
    def weights_hash(self) -> str:
        """Of what was learnt, which exporting it again on another machine does not change."""
        return self._weights_hash(self._digest)

    def _weights_hash(self, digest: Callable[[str], str]) -> str:
        if self.published:
            return self.published.sha256[:16]
        names = (WEIGHTS, LANGUAGE_MODEL) if self.decoder else (WEIGHTS,)
        return fingerprint(list(map(digest, names)), self.onnx, self.decoder)

    @property
    def hash(self) -> str:
        """Of all that decides a reading. Checkpoints and versions name old bundles by less."""
        return self._hash(self._digest)

    def _hash(self, digest: Callable[[str], str]) -> str:
        if self.published or self.version == 1:
            return self._weights_hash(digest)
        return fingerprint(self._weights_hash(digest), self.onnx and digest(ONNX), self._reading())

    @property
    def identity(self) -> ModelId:
        """By the hashes that it states, which spares reading the files that are not needed."""
        name, version = self.registered or (self.lineage.name, None)

        def digest(file: str) -> str:  # a copy that only reads may lack the weights
            return self.files.get(file) or self._digest(file) if self._has(file) else ""

        return ModelId(name, self._hash(digest), version)

    def _has(self, file: str) -> bool:
        return file in self.files or bool(self.published) or (self.folder / file).exists()

    @property
    def is_pretrained_network(self) -> bool:
        """A student of it has outside weights too, but knows only its own data."""
        return (
            bool(self.lineage.pretrained)
            and self.network["architecture"] == RECOGNIZER.architecture
        )

    def digests(self) -> dict[str, str]:
        """The SHA-256 of every file as it is now."""
        return {name: self._digest(name) for name in _FILES if (self.folder / name).exists()}

    def check_files(self, expected: Mapping[str, str]) -> None:
        for name in expected.keys() & _FILES:
            if self._digest(name) != expected[name]:
                raise self._damaged(name, "its SHA-256 is not the recorded one")

    def _digest(self, name: str) -> str:
        with self.blamed(name), (self.folder / name).open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()

    def read_notice(self) -> str | None:
        """What the licence of the outside weights requires, if the model started from any."""
        if self.published:
            return self.published.notice()
        if not self.lineage.pretrained:
            return None
        with self.blamed(NOTICE):
            return (self.folder / NOTICE).read_text("utf-8")

    def checked(self, name: str) -> Path:
        self.check_files({name: self.files[name]} if name in self.files else {})
        return self.folder / name

    @contextmanager
    def blamed(self, name: str) -> Iterator[None]:
        """Around opening one of its files."""
        try:
            yield
        except (ImportError, MemoryError):
            raise
        except Exception as error:  # ONNX Runtime's and safetensors' errors have no common base
            raise self._damaged(name, str(error).partition("\n")[0]) from None

    def _damaged(self, name: str, problem: str) -> DamagedBundle:
        return DamagedBundle(
            f"{self.folder / name} is missing, damaged or from another model ({problem}). Copy "
            "the whole bundle again, or restore it with `dvc checkout --force`."
        )


def _scaling(stored: dict[str, Any]) -> dict[str, float]:
    names = "temperature", "bias", *({"spread"} & set(stored))
    return {name: float(stored[name]) for name in names}


def _line_fit(stored: dict[str, Any]) -> dict[str, Any]:
    cuts = [[float(least), int(lines), int(wrong)] for least, lines, wrong in stored["cuts"]]
    return _scaling(stored) | {"lines": int(stored["lines"]), "cuts": cuts}
