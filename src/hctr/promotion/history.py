"""Each registered version with what made it, and the commands that make it again."""

import json
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from hctr.errors import HctrError
from hctr.promotion.challenge import PREVIOUS_TAG
from hctr.tracking.provenance import COMMIT_TAG, PATCHES
from hctr.tracking.registry import HASH_TAG, ROLLED_BACK_TAG, Registry, Version
from hctr.tracking.tracker import Tracker


@dataclass(frozen=True)
class ModelVersion:
    """A version in the registry. What the release that registered it did not record is empty."""

    name: str
    version: str
    aliases: list[str]
    created: str
    model: str
    """Its name in `params.yaml`."""
    hash: str
    reason: str
    previous_champion: str | None
    rolled_back: bool
    cer: dict[str, float]
    """On each set, when it was registered."""
    data: dict[str, str]
    """The hash of each split."""
    dvc: dict[str, str]
    """DVC's hash of each source, and of the store."""
    commit: str
    uncommitted: list[str] | None
    experiment: str | None
    run_id: str
    rebuild: list[str]
    """Lines for a shell in the workspace."""


def list_versions(tracker: Tracker) -> list[ModelVersion]:
    """Those of lines and then those of pages, the oldest first."""
    found = []
    with tracker.explained():
        for pages in () if tracker.is_new else (False, True):
            registry = Registry(tracker, tracker.settings.registered_name(pages))
            aliases, versions = registry.aliases() or {}, registry.versions()
            for version in versions:
                own = sorted(name for name, x in aliases.items() if str(x) == version.number)
                commands = _rebuild(registry.name, version, versions, tracker.workspace, pages)
                found.append(_described(registry, version, own, commands))
    return found


def _described(
    registry: Registry, version: Version, aliases: list[str], rebuild: list[str]
) -> ModelVersion:
    tags = version.tags if "data" in version.tags else _from_run(registry, version)
    return ModelVersion(
        name=registry.name,
        version=version.number,
        aliases=aliases,
        created=datetime.fromtimestamp(version.created, UTC).isoformat(timespec="seconds"),
        model=tags.get("model", ""),
        hash=tags.get(HASH_TAG, ""),
        reason=version.description,
        previous_champion=tags.get(PREVIOUS_TAG),
        rolled_back=ROLLED_BACK_TAG in tags,
        cer=json.loads(tags.get("cer", "{}")),
        data=json.loads(tags["data"]),
        dvc=json.loads(tags.get("dvc", "{}")),
        commit=tags.get("commit", ""),
        uncommitted=json.loads(tags.get("uncommitted", "null")),
        experiment=tags.get("experiment"),
        run_id=version.run_id,
        rebuild=rebuild,
    )


def _from_run(registry: Registry, version: Version) -> Mapping[str, str]:
    """Earlier releases kept the commit and the data only there."""
    run = registry.run_tags(version)
    data = {name: run[f"data.{name}"] for name in ("train", "val") if f"data.{name}" in run}
    cer = {"val": float(version.tags["val_cer"])} if "val_cer" in version.tags else {}
    known = {"data": json.dumps(data), "cer": json.dumps(cer), "commit": run.get(COMMIT_TAG, "")}
    return {**version.tags, **known}


def _rebuild(
    name: str, version: Version, versions: Sequence[Version], workspace: Path, pages: bool
) -> list[str]:
    tags = version.tags
    if not ("commit" in tags and "model" in tags):
        return ["# The state of its workspace was not recorded."]
    # Whoever can write to the registry can write these, and they go into a shell.
    folder = shlex.quote(f"../{workspace.name}-{name}-{version.number}")
    commit, model = shlex.quote(tags["commit"]), shlex.quote(tags["model"])
    lines = [f"git clone --quiet . {folder}", f"git -C {folder} checkout --quiet --detach {commit}"]
    if "patch" in tags:
        patch = f"hctr versions --patch {version.number}{' --page' * pages}"
        lines.append(f"{patch} | git -C {folder} apply")
    has_store = bool(json.loads(tags.get("dvc", "{}")))
    if has_store:
        lines.append(f'(cache="$(dvc cache dir)" && cd {folder} && dvc cache dir --local "$cache")')
    lines.append(f"cd {folder}")
    for tag, setting in (("started_from", "start_from"), ("taught_by", "teacher")):
        earlier = [x for x in versions if tag in tags and x.tags.get(HASH_TAG) == tags[tag]]
        if earlier:
            lines.append(
                f"# Its {setting} was models:/{name}/{earlier[0].number}. Name that in "
                "params.yaml, and the registry in MLFLOW_TRACKING_URI."
            )
    if has_store:  # DVC's cache has the data as it was, whatever became of the sources
        return [*lines, "dvc checkout --quiet", f"hctr train {model}", f"hctr evaluate {model}"]
    remark = "# DVC did not make it, so this needs its sources as they were."
    return [*lines, remark, f"dvc repro evaluate@{model}"]


def patch_of(tracker: Tracker, number: str, pages: bool) -> bytes:
    """From the version's commit to the workspace that made it."""
    name = tracker.settings.registered_name(pages)
    with tracker.explained():
        registry = None if tracker.is_new else Registry(tracker, name)
        if not (registry and (version := registry.version(number))):
            raise HctrError(f"'{name}' has no version {number}. `hctr versions` lists them.")
        if "patch" not in version.tags:
            raise HctrError(f"Version {number} has no recorded changes. Use its commit as it is.")
        return registry.run_file(version, f"{PATCHES}/{version.tags['patch']}")
