"""The names with which another package adds an architecture, an input format or a writer."""

from importlib import import_module
from typing import Any

_MODULES = {
    "models.registry": ["Architecture"],
    "models.base": ["LineNetwork", "NetworkOptions"],
    "models.layers": ["conv_unit"],
    "models.padding": ["Chain"],
    "formats.registry": ["Format"],
    "imaging.loading": ["decode_image"],
    "storage.data_files": ["DataFile"],
    "errors": ["DataError"],
    "records": ["Line"],
    "writers.base": ["Writer"],
}
__all__ = [name for names in _MODULES.values() for name in names]


def __getattr__(name: str) -> Any:
    # Imported on first use, so that a writer needs no torch.
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f"hctr.{module}"), name)
    raise AttributeError(f"module 'hctr.plugins' has no attribute {name!r}")
