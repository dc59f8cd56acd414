"""Language model: a character n-gram from the training text and any corpus, or from ARPA."""

import logging
from pathlib import Path
from typing import Any

from hctr import limits
from hctr.alphabet import normalize_text
from hctr.data.store import Dataset
from hctr.decoding.arpa import read_arpa
from hctr.decoding.kneser_ney import estimate
from hctr.decoding.stored_model import write_language_model
from hctr.errors import DataError
from hctr.settings.data import LanguageModelSettings
from hctr.storage.data_files import file_at

_PASSAGE, _SUSPICIOUS_SHARE = 8, 0.8
log = logging.getLogger(__name__)


def language_model(settings: LanguageModelSettings, data: Path, output: Path) -> dict[str, Any]:
    """Returns its summary, whose `ngrams` are empty if there is no text to build one from."""
    dataset = Dataset(data)
    val, summary = dataset.val.strings("text"), dict[str, Any](ngrams=[])
    model = None
    if settings.arpa:
        model = read_arpa(file_at(settings.arpa).text(limits.CORPUS_BYTES), settings.arpa)
    elif lines := _lines(settings, dataset):
        model = estimate(lines, settings.order)
        summary["val_passages_seen"] = _share_seen(val, lines)
        if summary["val_passages_seen"] > _SUSPICIOUS_SHARE:
            log.warning(
                "The language model's text holds %.0f%% of the validation text's runs of %d "
                "characters. It will look better there than on new text. If new text differs, "
                "set language_model.transcripts to false and give a corpus.",
                *(100 * summary["val_passages_seen"], _PASSAGE),
            )
    if model:
        mean = sum(map(model.score, val)) / sum(len(text) + 1 for text in val)
        summary |= {"ngrams": [len(own.keys) for own in model.orders], "val_perplexity": 10**-mean}
    write_language_model(output, model, summary)
    return summary


def _lines(settings: LanguageModelSettings, dataset: Dataset) -> list[str]:
    lines = dataset.train.strings("text") if settings.transcripts else []
    for path in settings.corpus:
        rows = file_at(path).text(limits.CORPUS_BYTES).split("\n")
        own = [text for row in rows if (text := normalize_text(row, dataset.fold_full_width))]
        if not own:
            raise DataError(f"{path} holds no text. Choose another for language_model.corpus.")
        lines += own
    return lines


def _share_seen(val: list[str], lines: list[str]) -> float:
    def passages(text: str) -> set[str]:
        return {text[i : i + _PASSAGE] for i in range(len(text) - _PASSAGE + 1)}

    wanted = set().union(*map(passages, val))
    seen = set().union(*(wanted & passages(line) for line in lines))
    return len(seen) / max(1, len(wanted))
