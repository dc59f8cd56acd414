"""The content behind a run's data paths: hashing it for the cache, and fetching it from DVC."""

import contextlib
import hashlib
import json
import posixpath
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from hctr.data.sources import has_companions, paths_read_by
from hctr.errors import DataError
from hctr.settings.params import Params
from hctr.storage import s3
from hctr.storage.atomic_files import fingerprint
from hctr.storage.data_files import files_under
from hctr.storage.directory import StorageDir

_DVC_PREFIX = "dvc-"


class Identity(NamedTuple):
    data: str
    corpus: str
    text: str


def identify_data(params: Params) -> tuple[Identity, dict[str, str]]:
    """A key for the files of each stage that reads any, and tags that name their version."""
    (named, *others), storage = params.sources.values(), params.kubeflow.storage or ""
    if version := params.kubeflow.data:
        # A list file's images lie beside it, so its whole folder is taken.
        data = [posixpath.dirname(p) or "." if has_companions(p) else p for p in named]
        with _repository(version.repo, version.rev) as files:
            commit = files.repo.get_rev()
            keys = [_pin(files, version.repo, commit, paths, storage) for paths in (data, *others)]
        paths = [path for own in params.sources.values() for path in own]
        return Identity(*keys), {
            "data.dvc_repo": version.repo,
            "data.dvc_commit": commit,
            "data.dvc_paths": json.dumps(paths, ensure_ascii=False),
        }
    column = params.ingest.text_column
    data = [path for source in named for path in paths_read_by(source, Path(), column)]
    return Identity(*(fingerprint(list(map(_content, own))) for own in (data, *others))), {}


def _content(location: str) -> list[tuple[str, str]]:
    if s3.is_s3(location):
        return s3.list_objects(location)
    return [(str(file), _digest(file)) for file in files_under(Path(location)) if file.exists()]


def _digest(file: Path) -> str:
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def _pin(files: Any, repo: str, commit: str, paths: list[str], storage: str) -> str:
    """A key for the content. The commit goes through the storage, so it is not in cache keys."""
    tracked = [path for path in paths if not s3.is_s3(path)]
    digests = [_content(path) for path in paths if s3.is_s3(path)]
    for path in tracked:
        if not files.exists(path):
            raise DataError(f"{repo} has no '{path}' at commit {commit}. Check the path and rev.")
        digests.append([(name, _dvc_digest(files, name)) for name in sorted(files.find(path))])
    key = _DVC_PREFIX + fingerprint(digests)
    pinned = {"repo": repo, "commit": commit, "paths": tracked}
    (StorageDir(storage) / "data").put(f"{key}.json", json.dumps(pinned).encode())
    return key


def _dvc_digest(files: Any, name: str) -> str:
    """DVC's own hash, or for a small file that is kept in git, that of its bytes."""
    known = files.info(name).get("dvc_info", {}).get("md5")
    return str(known or hashlib.sha256(files.cat_file(name)).hexdigest())


@contextlib.contextmanager
def fetched(key: str, storage: str) -> Iterator[None]:
    """For data named by revision, changes to a folder that holds its paths."""
    if not key.startswith(_DVC_PREFIX):
        yield
        return
    pinned = json.loads((StorageDir(storage) / "data").get(f"{key}.json") or "null")
    if pinned is None:
        raise DataError(f"{storage} has lost data/{key}.json. Submit the run again.")
    with tempfile.TemporaryDirectory() as scratch:
        if pinned["paths"]:
            with _repository(pinned["repo"], pinned["commit"]) as files:
                for name in {name for path in pinned["paths"] for name in files.find(path)}:
                    target = Path(scratch, name.lstrip("/"))
                    target.parent.mkdir(parents=True, exist_ok=True)
                    files.get_file(name, str(target))
        with contextlib.chdir(scratch):
            yield


@contextlib.contextmanager
def _repository(repo: str, rev: str) -> Iterator[Any]:
    from dvc.api import DVCFileSystem
    from dvc.exceptions import DvcException
    from scmrepo.exceptions import SCMError

    try:
        yield DVCFileSystem(repo, rev=rev)
    except (DvcException, SCMError, FileNotFoundError) as error:
        raise DataError(
            f"{repo} at '{rev}' cannot be read ({error}). Check kubeflow.data, and that the data "
            "was pushed with `dvc push`."
        ) from None
