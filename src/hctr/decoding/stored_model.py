"""The folder that the language-model stage writes."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from hctr.decoding.arpa import write_arpa
from hctr.decoding.kneser_ney import estimate
from hctr.decoding.ngram import NgramModel
from hctr.storage.atomic_files import read_versioned, replacing_folder, write_json

ARPA, _MODEL, _SUMMARY = "model.arpa", "model.safetensors", "summary.json"
_FORMAT, _VERSION = "hctr language model", 1


def write_language_model(output: Path, model: NgramModel | None, summary: dict[str, Any]) -> None:
    with replacing_folder(output) as folder:
        if model:
            model.save(folder / _MODEL)
            write_arpa(model, folder / ARPA)
        write_json(folder / _SUMMARY, {"format": _FORMAT, "version": _VERSION} | summary)


def open_language_model(folder: Path, more_transcripts: Sequence[str] = ()) -> NgramModel | None:
    """One that is made of the transcripts alone is made anew of any longer list of them."""
    remedy = "Run `dvc repro` or `hctr language-model` first."
    summary = read_versioned(folder / _SUMMARY, _FORMAT, _VERSION, remedy)
    if more_transcripts and summary.get("transcripts_only"):
        return estimate(more_transcripts, len(summary["ngrams"]), summary["max_ngrams"])
    return NgramModel.load(folder / _MODEL) if summary["ngrams"] else None
