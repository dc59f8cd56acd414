"""Files that take seconds to make from outside weights, kept for later processes."""

import os
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from hctr.storage.atomic_files import write_atomically


def cached(name: str, make: Callable[[], bytes]) -> bytes:
    """A copy that is damaged is made again, and one that cannot be kept costs only time."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    folder = Path(os.environ.get("HCTR_CACHE") or Path(home, "hctr"))
    with suppress(OSError):
        for file in folder.glob(f"{name}-*"):
            if file.name == f"{name}-{zlib.crc32(content := file.read_bytes()):08x}":
                return content
    content = make()
    with suppress(OSError):
        write_atomically(folder / f"{name}-{zlib.crc32(content):08x}", content)
    return content
