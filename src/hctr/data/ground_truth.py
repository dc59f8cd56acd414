"""The transcribed lines or pages of sources, for scoring. Any fault stops it."""

from collections.abc import Iterator

from hctr.data.sources import open_source
from hctr.errors import DataError
from hctr.records import Glyph, Line, Page, Skip


def _records(source: str) -> Iterator[Line | Glyph | Page]:
    with open_source(source) as parts:
        for record in (record for part in parts for record in part.records()):
            if not isinstance(record, Skip):
                yield record
            elif record.is_fault:
                raise DataError(record.message)


def lines_in(sources: list[str]) -> Iterator[Line]:
    """An isolated character counts as a line."""
    for record in (record for source in sources for record in _records(source)):
        if isinstance(record, Glyph):
            yield Line("", record.text, record.image, record.writer)
        elif isinstance(record, Line):
            yield record


def pages_in(sources: list[str]) -> Iterator[Page]:
    for source in sources:
        pages = (record for record in _records(source) if isinstance(record, Page))
        if (first := next(pages, None)) is None:
            raise DataError(
                f"{source} holds no whole pages. Give CASIA's pages, PAGE XML or ALTO, or leave "
                "out --page."
            )
        yield first
        yield from pages
