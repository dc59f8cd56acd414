"""Finding a context model's files: in a folder of the user's, or on Hugging Face."""

import logging
from pathlib import Path
from typing import NamedTuple

from hctr.bundle.outside_weights import CONTEXT_MODEL
from hctr.errors import HctrError

FILES = CONFIG, VOCABULARY, WEIGHTS = "config.json", "vocab.txt", "model.safetensors"
log = logging.getLogger(__name__)


class ContextModel(NamedTuple):
    folder: Path
    reference: str
    """By which the same model is found again: its folder, or NAME@REVISION."""


def find_context_model(reference: str | None) -> ContextModel:
    """What was fetched once is used from then on, without asking the network."""
    if reference and Path(reference).is_dir():
        return ContextModel(folder := Path(reference).resolve(), str(folder))
    name, _, revision = (reference or CONTEXT_MODEL.name).partition("@")
    revision = revision or (CONTEXT_MODEL.revision if name == CONTEXT_MODEL.name else "main")
    from huggingface_hub import hf_hub_download, try_to_load_from_cache

    try:
        paths = [try_to_load_from_cache(name, file, revision=revision) for file in FILES]
        if not all(isinstance(path, str) for path in paths):
            terms = f" ({CONTEXT_MODEL.licence}, 412 MB)" * (name == CONTEXT_MODEL.name)
            log.warning("Fetching the context model %s%s from Hugging Face, once.", name, terms)
            paths = [hf_hub_download(name, file, revision=revision) for file in FILES]
    except Exception as error:  # of the hub, of its HTTP client or of the disk
        cause = " ".join(str(error).split())[:200]
        raise HctrError(
            f"The context model {name} is no folder here, and cannot be fetched from Hugging Face "
            f"({cause}). Check its name and the network, or set HF_ENDPOINT to a mirror. Or copy "
            f"its {', '.join(FILES)} into a folder, and name that with --context-model."
        ) from None
    folder = Path(str(paths[0])).parent
    return ContextModel(folder, f"{name}@{folder.name}")
