"""The transcribed lines or pages of sources, for scoring. Any fault stops it."""

import logging
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain

from hctr.data.held_out import is_unlabelled, warn_of_unlabelled
from hctr.data.sources import OpenSource, open_source, without_own_readings
from hctr.errors import DataError
from hctr.formats import gt_pairs
from hctr.records import Glyph, Line, Page, Record, Skip

log = logging.getLogger(__name__)


class WholePage(DataError):
    """A page without outlines, where lines were asked for."""


def _sound(records: Iterable[Record]) -> Iterator[Line | Glyph | Page]:
    for record in records:
        if not isinstance(record, Skip):
            yield record
        elif record.is_fault:
            raise DataError(record.message)


def _checked(source: OpenSource, location: str) -> OpenSource:
    if not (parts := without_own_readings(source.parts)):
        raise DataError(
            f"{location} has only hctr's own readings, which are no truth. Correct some."
        )
    return replace(source, parts=parts)


def lines_in(sources: list[str], text_column: str | None = None) -> Iterator[Line]:
    """An isolated character counts as a line."""
    for location in sources:
        with open_source(location, text_column) as source:
            if len({part.split for part in source.parts} - {None}) > 1:
                log.warning("%s holds several splits, and all are scored. Name one.", location)
            unlabelled = []
            for record in _sound(_checked(source, location).records()):
                if isinstance(record, Glyph):
                    yield Line("", record.text, record.image, record.writer)
                elif isinstance(record, Line) and is_unlabelled(record):
                    unlabelled.append(record.name)
                elif isinstance(record, Line):
                    yield record
                elif not record.outlines:
                    raise WholePage(f"{location}: {record.name} is a whole page. Add --page.")
            warn_of_unlabelled(location, unlabelled)


def pages_in(sources: list[str]) -> Iterator[Page]:
    """Outlined pages, and images with a plain transcription."""
    for location in sources:
        with open_source(location) as opened:
            source = _checked(opened, location)
            pairs = [x.file for x in source.parts if x.format.read is gt_pairs.read_pair]
            others = [x for x in source.parts if x.format.read is not gt_pairs.read_pair]
            records = _sound(replace(source, parts=others).records())
            pages = (record for record in records if isinstance(record, Page))
            if first := next(pages, None):
                yield from chain([first], pages)
                whole = (x for x in pairs if "\n" in gt_pairs.transcription(x))
                yield from map(gt_pairs.read_page_pair, whole)
            elif pairs:
                yield from map(gt_pairs.read_page_pair, pairs)
            else:
                raise DataError(
                    f"{location} holds no whole pages. Give pages with outlines, or each image "
                    "with a .gt.txt file, or leave out --page."
                )
