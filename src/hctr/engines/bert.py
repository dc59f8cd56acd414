"""A BERT that says which character fits a masked place, run by ONNX Runtime."""

import string
from collections.abc import Mapping, Sequence
from functools import lru_cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from safetensors import SafetensorError

from hctr.bundle.context_models import FILES, VOCABULARY
from hctr.engines.onnx_session import PROCESSOR, open_session, shared_session
from hctr.errors import HctrError
from hctr.machine import usable_threads
from hctr.storage.atomic_files import fingerprint
from hctr.storage.cache import cached

_GRAPH_VERSION = 1  # of what `bert_graph` builds, so that an older file in the cache is passed over
_FIRST, _LAST, _MASK, _UNKNOWN = "[CLS]", "[SEP]", "[MASK]", "[UNK]"
_BLANKS_FOR_PRIOR = 4
# Chinese text has full-width marks, and BERT's vocabulary lacks the mainland's quotes and dashes.
_WRITTEN_AS = dict(zip(",;:?!()“”‘’—…", "，；：？！（）「」『』─⋯", strict=True))


class Bert:
    """Of a Hugging Face folder: in int8 on a processor, and in float32 on a GPU."""

    def __init__(self, folder: Path, provider: str) -> None:
        if missing := [name for name in FILES if not (folder / name).is_file()]:
            raise _unfit(folder, f"it lacks {' and '.join(missing)}")
        words = (folder / VOCABULARY).read_text("utf-8", "replace").split("\n")
        self._tokens = {word: token for token, word in enumerate(words)}
        if not self._tokens.keys() >= {_FIRST, _LAST, _MASK, _UNKNOWN}:
            raise _unfit(folder, f"its {VOCABULARY} lacks BERT's special tokens")
        characters = [word for word in self._tokens if len(word) == 1]
        predicted = [self._tokens[character] for character in characters]
        self.columns = {character: column for column, character in enumerate(characters)}
        for seen, written in _WRITTEN_AS.items():
            if written in self.columns:
                self.columns[seen] = self.columns[written]
                self._tokens[seen] = self._tokens[written]
        self._graph = _cached_graph(folder, predicted, int8=provider == PROCESSOR)
        self._folder, self._session = folder, open_session(self._graph, 1, provider)
        self.provider: str = self._session.get_providers()[0]
        # What it expects where it can see nothing is how common each character is.
        self.prior = np.log(np.exp(self.predict([None] * _BLANKS_FOR_PRIOR)[:-1]).mean(axis=0))

    def __reduce__(self) -> tuple[object, ...]:
        return open_bert, (self._folder, self.provider)

    def predict(self, text: Sequence[Mapping[str, float] | None]) -> NDArray[np.float32]:
        """See `MaskedLM`. The same text always gives the same, since each has a run of its own."""
        places = [{_FIRST: 1.0}, *(own or {_MASK: 1.0} for own in text), {_LAST: 1.0}]
        tokens = np.zeros((len(places), max(map(len, places))), np.int64)
        shares = np.zeros(tokens.shape, np.float32)
        for row, place in enumerate(places):
            tokens[row, : len(place)] = [self._token(word) for word in place]
            shares[row, : len(place)] = list(place.values())
        shares /= shares.sum(axis=1, keepdims=True)
        masked = np.flatnonzero([own is None for own in text]).astype(np.int64) + 1
        inputs = {"tokens": tokens, "shares": shares[:, None], "places": masked}
        # Forked workers have a thread each, and share the first session's memory.
        is_alone = (
            self.provider == PROCESSOR and usable_threads() > 1 and len(text) > _BLANKS_FOR_PRIOR
        )
        session = shared_session(self._graph) if is_alone else self._session
        return np.asarray(session.run(None, inputs)[0])

    def _token(self, word: str) -> int:
        """One token even for a long number or word, of which only its kind matters."""
        for own in (word, word.lower(), word[:2] if word[0] in string.digits else _UNKNOWN):
            if own in self._tokens:
                return self._tokens[own]
        return self._tokens[_UNKNOWN]


@lru_cache(2)
def open_bert(folder: Path, provider: str | None = None) -> Bert:
    """On the GPU of `provider`, if that finds one."""
    if provider and provider != PROCESSOR and (own := Bert(folder, provider)).provider == provider:
        return own
    return Bert(folder, PROCESSOR)


def _cached_graph(folder: Path, predicted: list[int], int8: bool) -> bytes:
    def built() -> bytes:
        from hctr.engines.bert_graph import bert_graph

        try:
            return bert_graph(folder, predicted, int8)
        except (ValueError, LookupError, TypeError, AttributeError, SafetensorError) as error:
            raise _unfit(folder, str(error)) from None

    files = [(folder / name).resolve() for name in FILES]
    facts = [(str(file), file.stat().st_size, file.stat().st_mtime_ns) for file in files]
    return cached(f"bert-{fingerprint(_GRAPH_VERSION, facts, int8)}", built)


def _unfit(folder: Path, cause: str) -> HctrError:
    return HctrError(
        f"{folder} cannot serve as the context model: {cause}. Name the folder of a BERT masked "
        f"language model, with {', '.join(FILES)}."
    )
