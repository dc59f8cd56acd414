"""The bundle as `tracking/served_model.py` of every release uses it."""

from typing import Any

from hctr.bundle import model_bundle
from hctr.readers import open_reader
from hctr.reading.options import ReadingOptions
from hctr.reading.reader import Reader


class Bundle(model_bundle.Bundle):
    def reader(self, **options: Any) -> Reader:
        return open_reader(self, ReadingOptions(**options))
