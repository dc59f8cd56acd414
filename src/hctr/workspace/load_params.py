"""Loading `params.yaml` with every check, so that a wrong setting stops the first stage."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from hctr import __version__
from hctr.errors import SettingsError, suggest
from hctr.settings.base import validated
from hctr.settings.model import PRETRAINED
from hctr.settings.params import Params
from hctr.storage.atomic_files import fingerprint, write_atomically
from hctr.storage.yaml_files import parse_yaml, read_yaml

_CHECKED_MODELS = ".dvc/tmp/hctr-checked-models"


def load_params(path: Path) -> Params:
    """Remembers the models that passed, which spares later stages the seconds of torch's import."""
    values, mark = read_yaml(path), path.parent / _CHECKED_MODELS
    params = check_params(values, path, with_networks=False)
    key = fingerprint(__version__, repr(values["models"]), params.parents(path.parent)).encode()
    with suppress(OSError):
        if mark.read_bytes() == key:
            return params
    check_params(values, path)
    if (path.parent / ".dvc").is_dir():
        with suppress(OSError):  # the workspace may be read-only
            write_atomically(mark, key)
    return params


def parse_assignment(assignment: str, where: str) -> tuple[str, Any]:
    name, equals, value = assignment.partition("=")
    if not equals:
        raise SettingsError(f"{where} {assignment}: write KEY=VALUE, as in promote.margin=0.01.")
    return name.strip(), parse_yaml(value, f"{where} {name}")


def check_params(values: Any, path: Path, with_networks: bool = True) -> Params:
    try:
        params = validated(Params, values)
        params.parents(path.parent)
        for name in params.models:
            _check_teacher_exists(params, name, path.parent)
        if with_networks:
            from hctr.workspace.network_checks import check_networks

            check_networks(params, path.parent)
    except SettingsError as error:
        lines = str(error).splitlines()
        raise SettingsError("\n".join(f"{path}: {line}" for line in lines)) from None
    return params


def _check_teacher_exists(params: Params, name: str, root: Path) -> None:
    teacher = params.models[name].earlier_models.get("teacher")
    if teacher is None or params.names_own_model(name, "teacher", root):
        return
    if not (teacher == PRETRAINED or "/" in teacher or (root / teacher).exists()):
        others = [PRETRAINED, *(other for other in params.models if other != name)]
        raise SettingsError(
            f"models.{name}.teacher: no model is called '{teacher}'. {suggest(teacher, others)}"
        )
