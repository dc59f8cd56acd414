"""Finding the trained model of the same workspace that another one starts from."""

from pathlib import Path

from hctr.data.store import Dataset
from hctr.errors import HctrError
from hctr.files import read_json
from hctr.inference.bundle import DESCRIPTION, Bundle
from hctr.settings.params import Params
from hctr.stages.identity import data_hashes
from hctr.stages.search import BEST
from hctr.synthesis.store import SyntheticSet
from hctr.training.spaces import apply_overrides
from hctr.workspace import Workspace


def trained_parent(
    workspace: Workspace, params: Params, name: str, required: bool = True
) -> Path | None:
    """None if the model has no parent, or if that is not trained yet and not `required`."""
    parent = params.parents(workspace.root).get(name)
    if parent and _is_up_to_date(workspace, params, parent):
        return workspace.output("trained", parent)
    if parent and required:
        raise HctrError(
            f"models.{name} starts from {parent}, which is not yet trained with its present "
            "settings and data. Run `dvc repro`: dvc.yaml now has them in order."
        )
    return None


def _is_up_to_date(workspace: Workspace, params: Params, name: str) -> bool:
    folder, settings = workspace.output("trained", name), params.models[name]
    best = workspace.output("search", name, BEST)
    if not (folder / DESCRIPTION).exists() or (settings.search.is_on and not best.exists()):
        return False
    overrides = read_json(best, "Run `dvc repro`.")["overrides"] if settings.search.is_on else {}
    settings = apply_overrides(settings, overrides, f"models.{name}")
    lineage, dataset = Bundle.open(folder).lineage, Dataset(workspace.data)
    # An earlier release may have spelt out other defaults of `start_from`.
    wanted = settings.model_dump(mode="json", exclude={"search", "start_from"})
    return wanted.items() <= lineage["settings"].items() and lineage["data"] == data_hashes(
        dataset, SyntheticSet(workspace.synthetic, dataset)
    )
