"""What the commands of a workspace open first."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hctr.errors import HctrError, suggest
from hctr.workspace.paths import PARAMS, Workspace

if TYPE_CHECKING:
    from hctr.settings.params import Params
    from hctr.tracking.tracker import Tracker

Names = Annotated[list[str] | None, typer.Argument(help="Models in params.yaml. Default: all.")]


def open_workspace() -> "tuple[Workspace, Params]":
    """Changes to the workspace's folder, which paths in `params.yaml` are relative to."""
    from hctr.workspace.load_params import load_params

    os.chdir(Workspace.current().root)
    return Workspace(Path()), load_params(Path(PARAMS))


def open_for_stage(with_sources: bool = True) -> "tuple[Workspace, Params]":
    from hctr.workspace.dvc_file import update_dvc_file

    workspace, params = open_workspace()
    if os.environ.get("RANK", "0") == "0":  # under torchrun, one process is enough
        update_dvc_file(workspace, params, with_sources=with_sources)
    return workspace, params


def open_tracker(workspace: Workspace, params: "Params") -> "Tracker":
    from hctr.tracking.tracker import Tracker

    return Tracker(params.tracking, workspace.root)


def chosen_models(names: list[str] | None, params: "Params") -> list[str]:
    for name in names or []:
        if name not in params.models:
            raise HctrError(f"{PARAMS} has no model '{name}'. {suggest(name, params.models)}")
    children = list(params.parents(Path()))
    in_order = [name for name in params.models if name not in children] + children
    return sorted(names, key=in_order.index) if names else in_order


def has_outside_weights(workspace: Workspace, name: str) -> bool:
    from hctr.bundle.model_bundle import Bundle

    return bool(Bundle.open(workspace.output("models", name)).lineage.pretrained)
