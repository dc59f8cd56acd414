"""The bundle as `tracking/served_model.py` of every release uses it."""

from dataclasses import replace
from typing import Any

from hctr.bundle import model_bundle
from hctr.readers import open_reader
from hctr.reading.options import ReadingOptions
from hctr.reading.reader import Reader
from hctr.storage.atomic_files import read_json

REGISTERED = "registered.json"
"""Lies with a registered bundle, since a server is not told which version it loads."""


class Bundle(model_bundle.Bundle):
    def reader(self, **options: Any) -> Reader:
        stated = read_json(file, "") if (file := self.folder / REGISTERED).exists() else None
        own = replace(self, registered=(stated["name"], stated["version"])) if stated else self
        return open_reader(own, ReadingOptions(**options))
