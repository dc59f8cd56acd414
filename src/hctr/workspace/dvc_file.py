"""Keeping `dvc.yaml` in step with what DVC cannot take from `params.yaml` by itself."""

import logging
from pathlib import Path
from typing import Any

from hctr.data.sources import paths_read_by
from hctr.errors import SettingsError
from hctr.settings.params import Params
from hctr.storage.atomic_files import write_atomically
from hctr.storage.yaml_files import dump_yaml, read_yaml, round_trip_yaml
from hctr.workspace.paths import PARAMS, Workspace
from hctr.workspace.source_links import LINKS, MARK, borrow_untracked, link_sources, origin_of

DVC_YAML = "dvc.yaml"
_STARTS = "outputs/starts"
_WAIT, _LINK = "hctr-wait-", "hctr-sources"
_SOURCE_SECTIONS = ("ingest", "synthesize", "language_model")
log = logging.getLogger(__name__)


def update_dvc_file(
    workspace: Workspace, params: Params, quietly: bool = False, with_sources: bool = True
) -> None:
    """Listing the sources parses every list, which only the stages that read them need."""
    path = workspace.root / DVC_YAML
    if not path.exists():
        return
    pipeline = read_yaml(path, round_trip_yaml())
    sources = with_sources and _list_sources(pipeline["stages"], workspace, params)
    if _order_models(pipeline["stages"], params.parents(workspace.root)) or sources:
        write_atomically(path, dump_yaml(pipeline))
        if not quietly:
            log.info("%s now lists the data files and models that %s names.", DVC_YAML, PARAMS)


def refuse_if_around(root: Path, location: str, path: Path) -> None:
    if root.is_relative_to(path):
        raise SettingsError(
            f"The data folder {location} holds the workspace, so DVC would take results for data. "
            "Put the workspace elsewhere, or name the files and folders inside."
        )


def places_read(workspace: Workspace, params: Params, stage: str) -> list[str]:
    """In the order of the stage's links."""
    places = params.sources[stage]
    if stage == "ingest":
        origin, column = origin_of(workspace.root), params.ingest.text_column
        places = [read for place in places for read in paths_read_by(place, origin, column)]
    return list(dict.fromkeys(places))


def _list_sources(stages: dict[str, Any], workspace: Workspace, params: Params) -> bool:
    """Makes the data files deps. Returns whether anything changed."""
    changed, root = False, workspace.root.resolve()
    for location in params.ingest.sources:
        refuse_if_around(root, location, (root / location).resolve())
    for name in params.sources:
        stage = stages.get(name, {})
        deps = list(stage.get("deps", []))
        kept = [dep for dep in deps if dep.startswith("outputs/") and not dep.startswith(LINKS)]
        borrow_untracked(workspace.root, places := places_read(workspace, params, name))
        # A file that names the paths themselves stays so while they hold: new deps would rerun it.
        if deps != kept + _escaped(places) or MARK in deps:
            wanted = kept + _escaped(link_sources(workspace.root, name, places))
            if wanted != deps:
                stage["deps"], changed = wanted, True
        if MARK in stage.get("deps", []) and _LINK not in stages:
            written = read_yaml(workspace.root / PARAMS)
            sections = [own for own in _SOURCE_SECTIONS if own in written]
            outs = [{MARK: {"cache": False}}]  # so that a clone or a copy makes its own links
            stages[_LINK] = {"cmd": "hctr link-sources", "params": sections, "outs": outs}
            changed = True
    return changed


def _escaped(places: list[str]) -> list[str]:
    return [place.replace("${", r"\${") for place in places]


def _order_models(stages: dict[str, Any], parents: dict[str, str]) -> bool:
    """Makes each model wait for the one that it starts from. Returns whether anything changed.

    The stages of a `foreach` all have the same deps. So each search depends on a folder of its
    own, which `hctr-start` makes. For a model that waits, a further stage writes there too.
    """
    wanted: dict[str, Any] = {
        _WAIT + name: {
            "cmd": f"hctr mark-start {name} --parent {parent}",
            "deps": [f"outputs/trained/{parent}"],
            "outs": [f"{_STARTS}/{name}/parent.txt"],
        }
        for name, parent in parents.items()
    }
    own_folder = f"{_STARTS}/${{key}}"
    if parents:
        marking = {"cmd": "hctr mark-start ${key}", "outs": [f"{own_folder}/model.txt"]}
        wanted["hctr-start"] = {"foreach": "${models}", "do": marking}
    present = {
        name: stage
        for name, stage in stages.items()
        if str(stage.get("do", stage).get("cmd")).startswith("hctr mark-start ")
    }
    if present == wanted or "search" not in stages:
        return False
    for name in present:
        del stages[name]
    stages.update(wanted)
    search = stages["search"]["do"]
    search["deps"] = [dep for dep in search["deps"] if dep != own_folder]
    search["deps"] += [own_folder] if parents else []
    return True
