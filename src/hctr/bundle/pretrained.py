"""The pretrained recogniser as a bundle. It has no folder: each part is made from its record."""

import os
from pathlib import Path

from hctr.alphabet import Alphabet
from hctr.bundle.lineage import Lineage
from hctr.bundle.model_bundle import DESCRIPTION, Bundle
from hctr.bundle.outside_weights import RECOGNIZER
from hctr.settings.model import PRETRAINED


def open_local(reference: str | os.PathLike[str]) -> Bundle:
    """A bundle folder, or the pretrained model unless a bundle here has its name."""
    is_named = reference in (PRETRAINED, f"{PRETRAINED}-float32")
    if is_named and not Path(reference, DESCRIPTION).exists():
        return open_pretrained(int8=reference == PRETRAINED)
    return Bundle.open(Path(reference))


def open_pretrained(int8: bool = True) -> Bundle:
    from onnx import load_from_string  # other bundles read lines without it

    facts = {own.key: own.value for own in load_from_string(RECOGNIZER.read()).metadata_props}
    return Bundle(
        Path(PRETRAINED),
        RECOGNIZER.network,
        Alphabet([*facts["character"].split("\n"), " "]),
        RECOGNIZER.preprocess,
        fold_full_width=True,
        lineage=Lineage(name=PRETRAINED, pretrained=RECOGNIZER.origin),
        onnx="int8" if int8 else "float32",
        drops_cjk_spaces=True,
        squeeze=RECOGNIZER.squeeze if int8 else 1,
        keeps_rules=True,  # it has learnt to read through them, and erasing can cost a stroke
        skips_crossed_out=True,
        published=RECOGNIZER,
    )
