"""Language model: a character n-gram from the training text and any corpus, or from ARPA."""

import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from hctr import limits
from hctr.alphabet import normalize_text
from hctr.data.store import Dataset
from hctr.decoding.arpa import read_arpa
from hctr.decoding.kneser_ney import smooth
from hctr.decoding.ngram_counts import Counts, count_ngrams
from hctr.decoding.passages import LENGTH, Passages
from hctr.decoding.stored_model import write_language_model
from hctr.errors import DataError
from hctr.settings.data import LanguageModelSettings
from hctr.storage.data_files import file_at
from hctr.storage.text_encodings import decode_rows

_SUSPICIOUS_SHARE = 0.8
log = logging.getLogger(__name__)


def language_model(settings: LanguageModelSettings, data: Path, output: Path) -> dict[str, Any]:
    """Returns its summary, whose `ngrams` are empty if there is no text to build one from."""
    dataset = Dataset(data)
    val, summary = dataset.val.strings("text"), dict[str, Any](ngrams=[])
    model = None
    if settings.arpa:
        model = read_arpa(file_at(settings.arpa).text(limits.CORPUS_BYTES), settings.arpa)
    elif (counts := _counted(settings, dataset, passages := Passages(val))).characters:
        model = smooth(counts)
        summary["val_passages_seen"] = passages.share_seen
        summary["transcripts_only"] = not (settings.corpus or settings.hold_out)
        summary["max_ngrams"] = settings.max_ngrams
        if counts.pruned:
            summary["pruned"] = counts.pruned
            log.info("%s rare n-grams are pruned.", f"{counts.pruned:,}")
        if summary["val_passages_seen"] > _SUSPICIOUS_SHARE:
            log.warning(
                "The language model's text holds %.0f%% of the validation text's runs of %d "
                "characters. It will look better there than on new text. If new text differs, "
                "set language_model.hold_out, and give a corpus.",
                *(100 * summary["val_passages_seen"], LENGTH),
            )
    if model:
        mean = sum(map(model.score, val)) / sum(len(text) + 1 for text in val)
        summary |= {"ngrams": [len(own.keys) for own in model.orders], "val_perplexity": 10**-mean}
    write_language_model(output, model, summary)
    return summary


def _counted(settings: LanguageModelSettings, dataset: Dataset, val: Passages) -> Counts:
    lines = val.watching(_lines(settings, dataset, val))
    return count_ngrams(lines, settings.order, settings.max_ngrams)


def _lines(settings: LanguageModelSettings, dataset: Dataset, val: Passages) -> Iterator[str]:
    for text in dataset.train.strings("text") if settings.transcripts else []:
        if not (settings.hold_out and val.are_in(text)):
            yield text
    for path in settings.corpus:
        is_empty = True
        with file_at(path).open() as stream:
            for row in decode_rows(stream, path):
                if text := normalize_text(row, dataset.fold_full_width):
                    is_empty = False
                    yield text
        if is_empty:
            raise DataError(f"{path} holds no text. Choose another for language_model.corpus.")
