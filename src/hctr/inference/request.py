"""A request's constraint, alternatives and maximum error, and the columns that answer them."""

import json
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from hctr.decoding.constraints import open_constraint
from hctr.errors import HctrError
from hctr.imaging.documents import pages_of
from hctr.readers import why_no_promise, with_rules
from hctr.reading.options import ReadingOptions
from hctr.reading.reader import Reader
from hctr.records import ModelId, PageLine, PageReading, Reading, mean_confidence
from hctr.writers.base import as_dict

_MOST_PAGES = 50
_PLACE = "outline", "vertical", "block", "cell"


def _as_text(content: object) -> str:
    return json.dumps(content, ensure_ascii=False)


class Request:
    """MLflow gives a parameter that was left out as empty or 0."""

    def __init__(self, reader: Reader, params: Mapping[str, Any]) -> None:
        if isinstance(choices := params.get("choices", ()), str):  # which would name a file
            raise HctrError("choices must be a list of texts.")
        constraint = open_constraint(
            params.get("pattern") or None, list(choices) or None, params.get("check") or None
        )
        options = ReadingOptions(
            alternatives=params.get("alternatives", 0), max_error=params.get("max_error") or None
        )
        self.reader = with_rules(reader, constraint, options)
        reason = options.max_error and why_no_promise(reader.decoder, options.max_error)
        model = reader.model or ModelId("", "")
        self._shared = {"model_version": model.version or "", "model_hash": model.hash}
        self._shared |= {"warning": f"No line is accepted: {reason}"} if reason else {}

    def line_row(self, reading: Reading) -> dict[str, Any]:
        """Every row has the same columns, and none is nested, since MLServer could not send it."""
        row = self._fields(reading)
        if "alternatives" in row:
            row["alternatives"] = _as_text(row["alternatives"])
        return row | self._shared

    def page_row(self, content: bytes, name: str) -> dict[str, Any]:
        """For an image, a TIFF or a PDF, with all its pages."""
        lines, texts, pages = list[dict[str, Any]](), list[PageLine](), []
        for number, load in enumerate(pages_of(content, name), start=1):
            if number > _MOST_PAGES:
                raise HctrError(f"{name}: more than {_MOST_PAGES} pages. Send it in parts.")
            own = self.reader.read_content(image := load())
            page: Any = as_dict(PageReading(name, number, image.shape[1], len(image), *own))
            for line, fields in zip(own.lines, page.pop("lines"), strict=True):
                place = {key: fields[key] for key in _PLACE if key in fields}
                lines.append(self._fields(line) | {"page": number} | place)
            texts += own.lines
            pages.append(page)
        row = {"text": "\n".join(line.text for line in texts), "confidence": mean_confidence(texts)}
        row |= {"lines": _as_text(lines), "pages": _as_text(pages)}
        return row | self._shared

    def _fields(self, line: Reading | PageLine) -> dict[str, Any]:
        names = "text", "confidence", "line_confidence", "accepted"
        fields = {name: own for name in names if (own := getattr(line, name)) is not None}
        if self.reader.guide and self.reader.guide.constraint:
            fields["flag"] = line.flag or ""
        if line.alternatives is not None:
            fields["alternatives"] = list(map(asdict, line.alternatives))
        return fields
