"""Labels that are written as the numbers of their characters in a dictionary file."""

import re
import statistics
from collections.abc import Sequence

from hctr.alphabet import is_cjk
from hctr.errors import DataError
from hctr.storage.data_files import DataFile

_INDICES = re.compile(r"(0|[1-9]\d{0,4})( +(0|[1-9]\d{0,4}))*", re.ASCII)
_MANY_NUMBERS = 5  # in one text; a telephone number has fewer groups
_DICTIONARY_BYTES = 1 << 20


def decoded_indices(file: DataFile, texts: Sequence[str]) -> list[str] | None:
    """None if the texts are no indices."""
    if not texts or not all(map(_INDICES.fullmatch, texts)):
        return None
    labels = [list(map(int, text.split())) for text in texts]
    least, most = min(map(min, labels)), max(map(max, labels))
    found = [own for own in _dictionaries(file) if most <= len(own[1])]
    remedy = (
        "Write the characters out. If the numbers are the texts, add the header `path<TAB>text`."
    )
    if len(found) != 1:
        if found or (most > 9 and statistics.median(map(len, labels)) >= _MANY_NUMBERS):
            raise DataError(
                f"{file.label}: its labels look like indices of characters, and {len(found)} "
                f"dictionaries with a character on each line lie beside it. Keep one. Or: {remedy}"
            )
        return None
    ((dictionary, entries),) = found
    # Some count the CTC blank without listing it.
    starts_at_one = most == len(entries)
    if not (starts_at_one or least == 0 or len(entries[0]) != 1) or (starts_at_one and not least):
        raise DataError(
            f"{file.label}: its labels look like indices into {dictionary.label}, which could "
            f"count from 0 or 1. If from 1, add a first line `blank` to it. Or: {remedy}"
        )
    entries = [own if len(own) == 1 else " " * (not own) for own in entries]
    return ["".join(entries[index - starts_at_one] for index in own) for own in labels]


def _dictionaries(file: DataFile) -> list[tuple[DataFile, list[str]]]:
    found = []
    for name in file.neighbours():
        if "/" in name or not name.lower().endswith((".txt", ".dict")):
            continue
        other = file.sibling(name)
        rows = other.start().split("\n")[1:-1]
        if sum(len(row.strip()) <= 1 for row in rows) > 0.9 * len(rows):
            text = other.text(_DICTIONARY_BYTES).rstrip("\n")
            entries = [row.strip() for row in text.split("\n")]
            if any(is_cjk(own) for own in entries if len(own) == 1):
                found.append((other, entries))
    return found
