"""Writing files so that a kill leaves the old or the new content, and versioned JSON."""

import hashlib
import json
import os
import shutil
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from hctr.errors import HctrError


def write_atomically(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        with partial.open("wb") as stream:
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())
        partial.replace(path)
    except OSError as error:  # a failed write names no file, and a failed opening the partial one
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        partial.unlink(missing_ok=True)


def create_atomically(path: Path, content: bytes) -> None:
    """Leaves a file that exists as it is."""
    write_atomically(draft := path.with_name(f".{uuid.uuid4().hex}.partial"), content)
    try:
        os.link(draft, path)
    except OSError:  # it exists, or the file system has no links, as FAT
        with suppress(FileExistsError), path.open("xb") as stream:
            stream.write(content)
    finally:
        draft.unlink()


def move_atomically(file: Path, path: Path) -> None:
    """Also from another disk, where a move is a copy that can be cut short."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        shutil.move(file, partial)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


@contextmanager
def replacing_folder(folder: Path) -> Iterator[Path]:
    """Yields an empty folder that takes the place of `folder` if the block succeeds."""
    partial = folder.with_name(f".{folder.name}.partial")
    shutil.rmtree(partial, ignore_errors=True)
    partial.mkdir(parents=True)
    try:
        yield partial
        if folder.exists():
            shutil.rmtree(folder)
        partial.rename(folder)
    finally:
        shutil.rmtree(partial, ignore_errors=True)


@contextmanager
def scratch_file(content: bytes) -> Iterator[Path]:
    """A temporary file. A library that then overwrites it would not say that there is no room."""
    with tempfile.TemporaryDirectory() as folder:
        try:
            (path := Path(folder, "file")).write_bytes(content)
        except OSError as error:
            raise HctrError(
                f"A temporary file of {len(content) >> 20} MB cannot be written in "
                f"{tempfile.gettempdir()} ({error.strerror}). Free some space, raise `ulimit -f`, "
                "or set TMPDIR to another folder."
            ) from None
        yield path


def write_json(path: Path, content: Any) -> None:
    text = json.dumps(content, ensure_ascii=False, indent=2, allow_nan=False)
    write_atomically(path, f"{text}\n".encode(errors="backslashreplace"))


def read_json(path: Path, remedy: str) -> Any:
    try:
        return json.loads(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        raise HctrError(f"{path} does not exist. {remedy}") from None
    except ValueError as error:
        raise HctrError(f"{path} is damaged ({error}). {remedy}") from None


def read_versioned(path: Path, kind: str, version: int, remedy: str) -> dict[str, Any]:
    """Reads the JSON file that describes something stored, in any version up to this one."""
    content = read_json(path, remedy)
    if not isinstance(content, dict) or content.get("format") != kind:
        raise HctrError(f"{path} does not describe a {kind}. {remedy}")
    if content.get("version") not in range(1, version + 1):
        raise HctrError(
            f"{path} has format version {content.get('version')}, and this hctr reads version "
            f"{version}. Upgrade hctr."
        )
    return content


def fingerprint(*parts: Any) -> str:
    """A short hash of JSON-like values that is the same in every process."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:16]
