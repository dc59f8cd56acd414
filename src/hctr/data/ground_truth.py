"""The transcribed lines or pages of sources, for scoring. Any fault stops it."""

from collections.abc import Iterable, Iterator
from itertools import chain

from hctr.data.sources import SourceFile, open_source
from hctr.errors import DataError
from hctr.formats import gt_pairs
from hctr.records import Glyph, Line, Page, Skip


def _records(parts: Iterable[SourceFile]) -> Iterator[Line | Glyph | Page]:
    for record in (record for part in parts for record in part.records()):
        if not isinstance(record, Skip):
            yield record
        elif record.is_fault:
            raise DataError(record.message)


def lines_in(sources: list[str]) -> Iterator[Line]:
    """An isolated character counts as a line."""
    for source in sources:
        with open_source(source) as parts:
            for record in _records(parts):
                if isinstance(record, Glyph):
                    yield Line("", record.text, record.image, record.writer)
                elif isinstance(record, Line):
                    yield record


def pages_in(sources: list[str]) -> Iterator[Page]:
    """Outlined pages, or in a source without any, images with a plain transcription."""
    for source in sources:
        with open_source(source) as parts:
            pairs = [part.file for part in parts if part.format.read is gt_pairs.read_pair]
            others = _records(part for part in parts if part.format.read is not gt_pairs.read_pair)
            pages = (record for record in others if isinstance(record, Page))
            if first := next(pages, None):
                yield from chain([first], pages)
            elif pairs:
                yield from map(gt_pairs.read_page_pair, pairs)
            else:
                raise DataError(
                    f"{source} holds no whole pages. Give pages with outlines, or each image with "
                    "a .gt.txt file, or leave out --page."
                )
