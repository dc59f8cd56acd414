"""Train, compare and ship recognisers of handwritten Chinese text.

The names in `__all__` are the public Python interface. Every submodule is internal.
"""

import importlib
import os
from typing import TYPE_CHECKING, Any

# These libraries report usage unless told otherwise before they are imported.
os.environ.setdefault("MLFLOW_DISABLE_TELEMETRY", "true")
os.environ.setdefault("MLFLOW_MODEL_CATALOG_URI", "")
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
os.environ.setdefault("HF_HUB_DISABLE_TELEMETRY", "1")
os.environ.setdefault("DVC_NO_ANALYTICS", "1")

from hctr.errors import HctrError, needing_full_install
from hctr.records import (
    Alternative,
    Character,
    FieldReading,
    PageLine,
    PageReading,
    Reading,
    SheetReading,
)

if TYPE_CHECKING:
    from hctr.api import Recognizer
    from hctr.production.comparing import compare
    from hctr.production.versions import list_versions
    from hctr.production.watching import check_drift
    from hctr.saving import save_document

__version__ = "0.1.0"
__all__ = [
    "Alternative",
    "Character",
    "FieldReading",
    "HctrError",
    "PageLine",
    "PageReading",
    "Reading",
    "Recognizer",
    "SheetReading",
    "__version__",
    "check_drift",
    "compare",
    "list_versions",
    "save_document",
]
# Imported on first use, so that commands which need no network do not wait for torch.
_LAZY = {
    "Recognizer": "api",
    "check_drift": "production.watching",
    "compare": "production.comparing",
    "list_versions": "production.versions",
    "save_document": "saving",
}


def __getattr__(name: str) -> Any:
    if name in _LAZY:
        with needing_full_install():
            return getattr(importlib.import_module(f"hctr.{_LAZY[name]}"), name)
    raise AttributeError(f"module 'hctr' has no attribute {name!r}")
