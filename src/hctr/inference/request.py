"""A request's constraint, alternatives and maximum error, and the columns that answer them."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

from hctr.decoding.constraints import open_constraint
from hctr.errors import HctrError
from hctr.readers import why_no_promise, with_rules
from hctr.reading.options import ReadingOptions
from hctr.reading.reader import Reader
from hctr.records import PageLine, Reading, mean_confidence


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
        self._warning = {"warning": f"No line is accepted: {reason}"} if reason else {}

    def line_row(self, reading: Reading) -> dict[str, Any]:
        """Every row has the same columns, and none is nested, since MLServer could not send it."""
        row = self._fields(reading)
        if "alternatives" in row:
            row["alternatives"] = json.dumps(row["alternatives"], ensure_ascii=False)
        return row | self._warning

    def page_row(self, lines: Sequence[PageLine]) -> dict[str, Any]:
        row = {"text": "\n".join(line.text for line in lines), "confidence": mean_confidence(lines)}
        if self.reader.guide or self.reader.max_error:
            row["lines"] = json.dumps(list(map(self._fields, lines)), ensure_ascii=False)
        return row | self._warning

    def _fields(self, line: Reading | PageLine) -> dict[str, Any]:
        names = "text", "confidence", "line_confidence", "accepted"
        fields = {name: own for name in names if (own := getattr(line, name)) is not None}
        if self.reader.guide and self.reader.guide.constraint:
            fields["flag"] = line.flag or ""
        if line.alternatives is not None:
            fields["alternatives"] = list(map(asdict, line.alternatives))
        return fields
