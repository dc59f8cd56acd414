"""The pretrained recogniser, whose weights lie in the `rapidocr` wheel. Nothing is downloaded."""

import os
from dataclasses import dataclass, replace
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING

from hctr.alphabet import Alphabet
from hctr.inference.bundle import DESCRIPTION, Bundle
from hctr.inference.lineage import Lineage, OutsideWeights
from hctr.inference.pretrained_graph import HEIGHT, recognizer_graph
from hctr.inference.published_networks import PACKAGE, RECOGNIZER, RELEASE, not_installed
from hctr.settings.model import PRETRAINED, PRETRAINED_ARCHITECTURE, PreprocessSettings

if TYPE_CHECKING:
    from torch import Tensor

NAME = "PP-OCRv6 small"
SHA256 = RECOGNIZER.sha256
_EXACT = f"{PRETRAINED}-float32"
NETWORK = {"architecture": PRETRAINED_ARCHITECTURE, "height": HEIGHT, "width": 1.0}
_ORIGIN = OutsideWeights(
    name=NAME,
    copyright="Baidu and the PaddleOCR rights holders",
    licence="Apache-2.0",
    source=f"{PACKAGE} {RELEASE}, {RECOGNIZER.file}",
    sha256=SHA256,
)
_NOTICE = """\
This model's weights are changed from those of {name}, a recogniser of PaddleOCR. hctr
converted them to one grey channel and tuned them; model.json says how.

The original weights are copyright {copyright}, and are licensed under
{licence}, whose text follows. They were taken from {source},
with the SHA-256 {sha256}.

"""


@dataclass(frozen=True, kw_only=True)
class PretrainedBundle(Bundle):
    """Has no folder of its own: each part is made from the published file."""

    published: bytes
    keeps_rules = True  # it has learnt to read through them, and erasing can cost a stroke

    @property
    def hash(self) -> str:
        return SHA256[:16]

    def read_notice(self) -> str:
        licence = metadata.distribution(PACKAGE).read_text("licenses/LICENSE")
        if not licence:
            raise not_installed("Its licence file is missing")
        return _NOTICE.format(**_ORIGIN.model_dump()) + licence

    def read_weights(self) -> "dict[str, Tensor]":
        from hctr.models.ppocr_weights import convert_weights

        return convert_weights(self.published)

    def read_onnx(self) -> bytes:
        return recognizer_graph(self.onnx == "int8")

    def for_gpu(self) -> Bundle:
        return replace(self, onnx="float32")


def open_local(reference: str | os.PathLike[str]) -> Bundle:
    """A bundle folder, or the pretrained model unless a bundle here has its name."""
    if reference in (PRETRAINED, _EXACT) and not Path(reference, DESCRIPTION).exists():
        return open_pretrained(int8=reference == PRETRAINED)
    return Bundle.open(Path(reference))


def open_pretrained(int8: bool = True) -> PretrainedBundle:
    from onnx import load_from_string  # other bundles read without it

    content = RECOGNIZER.read()
    facts = {entry.key: entry.value for entry in load_from_string(content).metadata_props}
    return PretrainedBundle(
        RECOGNIZER.path.parent,
        NETWORK,
        Alphabet([*facts["character"].split("\n"), " "]),
        PreprocessSettings(padding="white"),
        fold_full_width=True,
        lineage=Lineage(name=PRETRAINED, pretrained=_ORIGIN),
        onnx="int8" if int8 else "float32",
        drops_cjk_spaces=True,
        published=content,
    )
