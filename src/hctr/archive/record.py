"""What an output folder stores about one source."""

import json
import logging
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from functools import cache
from typing import Any, TypeVar

from pydantic import TypeAdapter

from hctr.storage.directory import StorageDir

Stored = TypeVar("Stored")
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Written:
    """A result as hctr left it, and what it was made from."""

    digest: str
    source_digest: str
    recipe: str


@dataclass(frozen=True)
class PageNote:
    error: str | None = None
    doubt: str | None = None
    lines: tuple[tuple[int, float, float], ...] = ()
    """The length, confidence and line confidence of each, by which to judge drift."""
    has_overlay: bool = False


@dataclass
class Record:
    source: str = ""
    signature: str = ""
    digest: str = ""
    model: str = ""
    options: dict[str, Any] = field(default_factory=dict)
    recipe: str = ""
    pages: dict[int, PageNote] = field(default_factory=dict)
    page_count: int | None = None
    """Only once all pages are through, and their results written."""
    files: dict[str, Written] = field(default_factory=dict)
    pending: tuple[str, Written] | None = None
    """A result that is about to replace another. After a kill, either of them may be there."""
    copies: list[str] = field(default_factory=list)
    """The images that were copied for a labelling tool."""


def store(folder: StorageDir, name: str, content: Any) -> None:
    # A file's name may be in no encoding, and JSON can escape that.
    text = json.dumps(asdict(content), ensure_ascii=False, default=lambda x: x.item())
    folder.put(name, text.encode(errors="backslashreplace"))


def load(folder: StorageDir, name: str, kind: type[Stored]) -> Stored | None:
    if (content := folder.get(name)) is None:
        return None
    try:
        found: Stored = _adapter(kind).validate_python(json.loads(content))
    except ValueError:
        log.warning("%s is damaged, and is made again.", (folder / name).location)
        return None
    return found


_adapter: Callable[[type], TypeAdapter[Any]] = cache(TypeAdapter)
