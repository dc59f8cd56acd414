"""Choosing validation writers, and finding what two splits share."""

import hashlib
import itertools
import logging
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from hctr.data.tables import Table
from hctr.errors import DataError

_LARGEST_SPARED_SHARE = 0.25
log = logging.getLogger(__name__)


def _position(key: str) -> float:
    """A number in [0, 1) that depends on the key alone, so added data moves nobody."""
    return int.from_bytes(hashlib.sha256(key.encode()).digest()[:8]) / 2**64


def choose_validation(
    names: Sequence[str],
    writers: Sequence[str],
    fraction: float,
    lengths: Sequence[int] = (),
    least_characters: int = 0,
) -> list[bool]:
    """Which lines validate. A line whose writer is unknown is drawn by its own name.

    Further writers join until validation has `least_characters`, as far as training can spare them.
    """
    keys = [writer or name for name, writer in zip(names, writers, strict=True)]
    if len(set(keys)) < 2 or not any(writers):
        log.warning(
            "The file names show fewer than two writers, so validation is split by line or page, "
            "and may flatter the model. Set ingest.writer_pattern, or name data in ingest.val."
        )
        keys = list(names)
    positions = {key: _position(key) for key in keys}
    if len(positions) < 2:
        raise DataError(
            "ingest.train needs at least two text lines, one to train on and one to validate. "
            "Add pages or an image list: isolated characters only feed synthesis."
        )
    ranked = sorted(positions, key=positions.__getitem__)
    # With few writers, the threshold alone could take none or all of them.
    chosen = {key for key in ranked[:-1] if positions[key] < fraction} or {ranked[0]}
    sizes = Counter[str]()
    for key, length in zip(keys, lengths, strict=False):
        sizes[key] += length
    size, most = sum(sizes[key] for key in chosen), _LARGEST_SPARED_SHARE * sizes.total()
    for key in ranked[len(chosen) : -1]:
        if size < least_characters and size + sizes[key] <= most:
            chosen.add(key)
            size += sizes[key]
    _warn_of_lopsided_split(chosen, keys, fraction)
    return [key in chosen for key in keys]


def _warn_of_lopsided_split(chosen: set[str], keys: Sequence[str], fraction: float) -> None:
    """Choosing others would move the splits that people have, so it is only said."""
    lines = sum(key in chosen for key in keys)
    if not fraction / 4 <= lines / len(keys) <= max(2 * fraction, _LARGEST_SPARED_SHARE + 0.1):
        log.warning(
            "Validation gets %d of %d lines, where ingest.val_fraction asks for %.0f%%: there are "
            "only %d writers or pages, such as '%s'. If those are no writers, set "
            "ingest.writer_pattern. Or name data in ingest.val.",
            *(lines, len(keys), 100 * fraction, len(set(keys)), min(chosen)),
        )


def find_overlaps(
    splits: Mapping[str, Table], digests_of: Callable[[Table], set[bytes]]
) -> list[dict[str, Any]]:
    """For each pair of splits with anything in common: shared writers, images and texts."""
    contents: dict[str, dict[str, set[Any]]] = {
        name: {
            "writers": set(table.strings("writer")) - {""},
            "images": digests_of(table),
            "texts": set(table.strings("text")),
        }
        for name, table in splits.items()
    }
    overlaps = []
    for first, second in itertools.combinations(contents, 2):
        shared = {kind: len(own & contents[second][kind]) for kind, own in contents[first].items()}
        if any(shared.values()):
            overlaps.append({"splits": [first, second], **shared})
    return overlaps
