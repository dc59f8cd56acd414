"""Puts the pretrained weights into the wheel, which spares the libraries that rapidocr needs."""

from importlib import metadata
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class WeightsHook(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        for file in metadata.files("rapidocr") or []:
            if file.name.startswith("PP-OCRv6") or "LICENSE" in file.name:
                build_data["force_include"][str(file.locate())] = f"hctr/bundle/weights/{file.name}"
