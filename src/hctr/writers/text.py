"""Plain text and JSON. What failed keeps its place: as an empty line, or with an `error`."""

from collections.abc import Iterator

from hctr.errors import DataError
from hctr.reading.documents import FailedPage, PageRun
from hctr.records import PageReading, Reading
from hctr.storage.text_encodings import readable_path
from hctr.writers.base import ReadLines, Report, Writer, as_dict, as_json


def encode_text(page: PageReading) -> str:
    return "".join(f"{line.text}\n" for line in page.lines)


def lines_as_text(lines: ReadLines, report: Report) -> Iterator[str]:
    for _, own in lines:
        if isinstance(own, DataError):
            report(own)
        yield f"{getattr(own, 'text', '')}\n"


def lines_as_json(lines: ReadLines, report: Report) -> Iterator[str]:
    yield as_json([{"image": readable_path(path)} | _fields(own, report) for path, own in lines])


def _fields(result: Reading | DataError, report: Report) -> dict[str, object]:
    if isinstance(result, DataError):
        report(result)
        return {"error": str(result)}
    return as_dict(result)


class JsonWriter(Writer):
    def stream(self, run: PageRun) -> Iterator[str]:
        yield as_json(
            [
                x._asdict() | _fields(x.error, run.report)
                if isinstance(x, FailedPage)
                else as_dict(x.reading)
                for x in run.outcomes()
            ]
        )
