"""Finding the trained model of the same workspace that another one starts or learns from."""

from pathlib import Path

from hctr.bundle.model_bundle import DESCRIPTION, Bundle
from hctr.data.store import Dataset
from hctr.errors import HctrError
from hctr.search.results import BEST
from hctr.settings.model import ModelSettings
from hctr.settings.params import Params
from hctr.storage.atomic_files import read_json
from hctr.synthesis.synthetic_set import SyntheticSet
from hctr.workspace.paths import Workspace


def trained_parent(
    workspace: Workspace, params: Params, name: str, required: bool = True
) -> Path | None:
    """None if the model has no parent, or if that is not trained yet and not `required`."""
    parent = params.parents(workspace.root).get(name)
    if parent and _is_up_to_date(workspace, params, parent):
        return workspace.output("trained", parent)
    if parent and required:
        verb = "starts" if params.names_own_model(name, "start_from", workspace.root) else "learns"
        raise HctrError(
            f"models.{name} {verb} from {parent}, which is not yet trained with its present "
            "settings and data. Run `dvc repro`: dvc.yaml now has them in order."
        )
    return None


def untrained_teachers(workspace: Workspace, params: Params, names: list[str]) -> list[str]:
    """Those that the models would wait for, the earliest first."""
    wanted = list(names)
    for name in reversed(params.parents(workspace.root)):
        if name in wanted and params.names_own_model(name, "teacher", workspace.root):
            teacher = params.models[name].earlier_models["teacher"]
            if teacher not in wanted and not _is_up_to_date(workspace, params, teacher):
                wanted.insert(0, teacher)
    return wanted[: len(wanted) - len(names)]


def _is_up_to_date(workspace: Workspace, params: Params, name: str) -> bool:
    # This imports torch, which the stage of a model without a search or a parent can do without.
    from hctr.search.spaces import apply_overrides, suited_to

    folder, settings = workspace.output("trained", name), params.models[name]
    best = workspace.output("search", name, BEST)
    if not (folder / DESCRIPTION).exists() or (settings.search.is_on and not best.exists()):
        return False
    overrides = read_json(best, "Run `dvc repro`.")["overrides"] if settings.search.is_on else {}
    dataset, where = Dataset(workspace.data), f"models.{name}"
    settings = apply_overrides(suited_to(settings, dataset, where), overrides, where)
    return was_trained_with(folder, settings, workspace)


def was_trained_with(folder: Path, settings: ModelSettings, workspace: Workspace) -> bool:
    """And on the workspace's present data. The settings must spell out the network's defaults."""
    from hctr.training.inputs import data_hashes

    if not (folder / DESCRIPTION).exists():
        return False
    lineage, dataset = Bundle.open(folder).lineage, Dataset(workspace.data)
    # A release may have stored other defaults of `start_from`, so only what is set there counts.
    wanted = settings.model_dump(mode="json", exclude={"search", "start_from"})
    start = settings.start_from.model_dump(exclude_defaults=True) if settings.start_from else {}
    stored_start = lineage.settings.get("start_from") or {}
    return (
        wanted.items() <= lineage.settings.items()
        and (start.items() <= stored_start.items() if start else not stored_start)
        and ("teacher" in wanted) == ("teacher" in lineage.settings)
        and lineage.data == data_hashes(dataset, SyntheticSet(workspace.synthetic, dataset))
    )
