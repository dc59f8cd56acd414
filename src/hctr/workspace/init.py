"""Writing a workspace: `params.yaml` from a preset, `dvc.yaml`, and git and DVC around them."""

import logging
import re
from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path
from typing import Any

from hctr.data.sources import open_source
from hctr.errors import DataError, HctrError, SettingsError, suggest
from hctr.settings.base import assign
from hctr.storage import s3
from hctr.storage.atomic_files import write_atomically
from hctr.storage.yaml_files import dump_yaml, parse_yaml, round_trip_yaml
from hctr.workspace.dvc_file import DVC_YAML, refuse_if_around, update_dvc_file
from hctr.workspace.load_params import check_params, parse_assignment
from hctr.workspace.paths import PARAMS, Workspace

_PRESETS = files("hctr.workspace") / "presets"
# Under DVC's own name, it would count as a pipeline of the checkout.
_TEMPLATE = files("hctr.workspace") / "dvc_template.yaml"
_DATA = ("train", "simulate", "screen")
_LINES_OF_FILES = {
    ".gitignore": ["/outputs/", "/checkpoints/", "/mlflow.db*", "/mlartifacts/", "/kubeflow-runs/"],
    ".dvcignore": ["__pycache__", ".*.partial"],
    ".dvc/.gitignore": ["/config.local", "/tmp", "/cache"],
}
_DVC_CONFIG = "[core]\n    analytics = false\n    check_update = false\n"
log = logging.getLogger(__name__)


def preset_names() -> list[str]:
    names = (entry.name for entry in _PRESETS.iterdir())
    return sorted(name.removesuffix(".yaml") for name in names if name.endswith(".yaml"))


def create_workspace(
    folder: Path,
    preset: str,
    train: Sequence[str],
    val: Sequence[str],
    test: Sequence[str],
    assignments: Sequence[str],
    unlabelled: Sequence[str] = (),
) -> None:
    """Checks everything before it writes anything."""
    if preset not in (known := preset_names()):
        raise SettingsError(f"--preset: unknown preset '{preset}'. {suggest(preset, known)}")
    for name in (PARAMS, DVC_YAML):
        if (folder / name).exists():
            raise HctrError(f"{folder / name} exists already. Edit it, or choose a new folder.")
    values = parse_yaml((_PRESETS / f"{preset}.yaml").read_text("utf-8"), preset, round_trip_yaml())
    _set_sources(values["ingest"], folder, train, val, test)
    if unlabelled:
        values["ingest"]["unlabelled"] = [_stored(location, folder) for location in unlabelled]
    if train:
        values.pop("plan", None)  # the sizes of the preset's own data
    for assignment in assignments:
        assign(values, *parse_assignment(assignment, "--set"))
    if isinstance(ingest := values["ingest"], dict) and not any(map(ingest.get, _DATA)):
        raise SettingsError(f"The {preset} preset needs training data. Name it with --train PATH.")
    text = dump_yaml(values)
    params = check_params(parse_yaml(text.decode(), PARAMS), folder / PARAMS)

    workspace = Workspace(folder)
    write_atomically(folder / PARAMS, text)
    write_atomically(folder / DVC_YAML, _TEMPLATE.read_bytes())
    update_dvc_file(workspace, params, quietly=True)
    for name, lines in _LINES_OF_FILES.items():
        _add_lines(folder / name, lines)
    if not (folder / ".dvc/config").exists():
        write_atomically(folder / ".dvc/config", _DVC_CONFIG.encode())
    _start_repository(workspace)


def _set_sources(
    ingest: dict[str, Any],
    folder: Path,
    train: Sequence[str],
    val: Sequence[str],
    test: Sequence[str],
) -> None:
    holds_lines = []

    def stored(location: str) -> str:
        with open_source(location) as source:
            holds_lines.append(any(not part.holds_glyphs for part in source.parts))
        return _stored(location, folder)

    if train:  # none of the preset's own data belongs with the user's
        ingest.pop("simulate", None)
        ingest.pop("expected_characters", None)
        ingest.update(train=list(map(stored, train)), val=[], test={})
        if not any(holds_lines):
            raise SettingsError(
                "--train names only isolated characters, which feed synthesis. Add pages or an "
                "image list with another --train."
            )
    elif (val or test) and "simulate" in ingest:
        raise SettingsError("--val and --test need training data too. Name it with --train PATH.")
    if val:
        ingest["val"] = list(map(stored, val))
    if test:
        ingest["test"] = {}
    for item in test:
        named = None if Path(item).exists() else re.fullmatch(r"([\w-]+)=(.+)", item)
        name, location = named.groups() if named else ("test", item)
        ingest["test"].setdefault(name, []).append(stored(location))


def _stored(location: str, folder: Path) -> str:
    if s3.is_s3(location):
        return location
    path, root = Path(location).resolve(), folder.resolve()
    if not path.exists():
        raise DataError(f"{location} does not exist. Check the path.")
    refuse_if_around(root, location, path)
    return str(path.relative_to(root) if path.is_relative_to(root) else path)


def _add_lines(path: Path, lines: list[str]) -> None:
    present = path.read_text("utf-8").splitlines() if path.exists() else []
    joined = [*present, *(line for line in lines if line not in present)]
    write_atomically(path, "".join(f"{line}\n" for line in joined).encode())


def _start_repository(workspace: Workspace) -> None:
    """DVC needs git, and `dvc exp run` needs a commit. A repository that exists is left alone."""
    if (workspace.root / ".git").exists():
        return
    if workspace.git("init", "--quiet") is None:
        raise HctrError(f"git is not installed. Install it, then run `git init {workspace.root}`.")
    for setting, fallback in (("user.name", "hctr"), ("user.email", "hctr@localhost")):
        if not workspace.git("config", setting):
            workspace.git("config", setting, fallback)
    workspace.git("add", PARAMS, DVC_YAML, ".dvc/config", *_LINES_OF_FILES)
    if workspace.git("commit", "--quiet", "--message", "Start an hctr workspace") is None:
        log.warning("git made no first commit. Commit the workspace before `dvc exp run`.")
