"""The workspace as git and DVC know it, when its models are promoted."""

import hashlib
import logging
import os
import subprocess
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from hctr.settings.params import Params
from hctr.storage import s3
from hctr.storage.yaml_files import read_yaml
from hctr.tracking.provenance import Provenance
from hctr.workspace.dvc_file import places_read
from hctr.workspace.paths import PARAMS, Workspace
from hctr.workspace.source_links import LINKS

_STORE, _LOCK = "outputs/data", "dvc.lock"
_PIPELINE_FILES = (PARAMS, "dvc.yaml", _LOCK, "*.dvc")
_PATCH_BYTES = 10 << 20
log = logging.getLogger(__name__)


def provenance_of(
    workspace: Workspace, params: Params, names: Iterable[str]
) -> dict[str, Provenance]:
    commit, lock = workspace.commit(), workspace.root / _LOCK
    patch, files = _uncommitted(workspace.root) if commit else (b"", ())
    stages = (read_yaml(lock) or {}).get("stages", {}) if lock.exists() else {}
    found, hashes = {}, None
    for name in names:
        if _made_by_dvc(workspace.root, stages, name):
            as_run = _as_run(params, stages, name)
            hashes = hashes or _data_hashes(workspace, as_run, stages)
            found[name] = Provenance(as_run.shared_settings(), commit, patch, files, hashes)
        else:
            found[name] = Provenance(params.shared_settings(), commit, patch, files)
    return found


def _as_run(params: Params, stages: dict[str, Any], name: str) -> Params:
    """params.yaml may have been edited since the stages ran."""
    sections = {
        section: type(getattr(params, section)).model_validate(values)
        for stage in (*params.sources, f"evaluate@{name}")
        for section, values in stages.get(stage, {}).get("params", {}).get(PARAMS, {}).items()
        if section in ("ingest", "synthesize", "language_model", "evaluate")
    }
    return params.model_copy(update=sections)


def _hashes(stage: dict[str, Any], part: str) -> dict[str, str]:
    return {x["path"]: x.get("md5") or x.get("etag", "") for x in stage.get(part, [])}


def _made_by_dvc(root: Path, stages: dict[str, Any], name: str) -> bool:
    """After a stage was run by hand, the lock file describes another model."""
    evaluation = stages.get(f"evaluate@{name}", {})
    files = {p: x for p, x in _hashes(evaluation, "outs").items() if (root / p).is_file()}
    store = _hashes(stages.get("ingest", {}), "outs").get(_STORE)
    return (
        bool(files and store)
        and _hashes(evaluation, "deps").get(_STORE) == store
        and all(
            hashlib.md5((root / path).read_bytes(), usedforsecurity=False).hexdigest() == digest
            for path, digest in files.items()
        )
    )


def _data_hashes(workspace: Workspace, params: Params, stages: dict[str, Any]) -> dict[str, str]:
    """The links on disk may be of other settings, as they are after `dvc exp apply`."""
    hashes = _hashes(stages["ingest"], "outs")
    for stage, sources in params.sources.items():
        names = {}
        # A list that is gone no longer says which folders of images came after it.
        if all(s3.is_s3(own) or (workspace.root / own).exists() for own in sources):
            local = (own for own in places_read(workspace, params, stage) if not s3.is_s3(own))
            names = {f"{LINKS}/{stage}-{number}": own for number, own in enumerate(local)}
        for path, digest in _hashes(stages.get(stage, {}), "deps").items():
            if digest and (path in names or not path.startswith("outputs/")):
                hashes[names.get(path, path)] = digest
    return hashes


def _uncommitted(root: Path) -> tuple[bytes, tuple[str, ...]]:
    """A patch from HEAD, and its files. Of untracked files it has only the pipeline's."""
    with tempfile.TemporaryDirectory() as scratch:
        environment = os.environ | {"GIT_INDEX_FILE": f"{scratch}/index"}  # the user's stays

        def git(*arguments: str) -> bytes:
            command = ["git", *arguments]
            return subprocess.run(command, cwd=root, env=environment, capture_output=True).stdout

        git("read-tree", "HEAD")
        git("add", "--update")
        for pattern in _PIPELINE_FILES:
            git("add", "--", pattern)
        diff = "diff-index", "--cached", "--relative", "HEAD"
        names = git(*diff, "--name-only", "-z").decode(errors="replace").split("\0")
        # DVC's configuration can hold the keys of a remote.
        patch = git(*diff, "--binary", "--", ".", ":!.dvc/config")
        if len(patch) > _PATCH_BYTES:
            log.warning(
                "The uncommitted changes are over %d MB, so only those to the pipeline's own files "
                "are recorded. Commit the rest, or track it with `dvc add`.",
                _PATCH_BYTES >> 20,
            )
            patch = git(*diff, "--binary", "--", *_PIPELINE_FILES)
    return patch, tuple(filter(None, names))
