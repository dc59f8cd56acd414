"""Reading and writing YAML as DVC does."""

import io
import re
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.error import MarkedYAMLError, YAMLError

from hctr.errors import SettingsError
from hctr.storage.text_encodings import decode_text

_LOOK_ALIKES = {"\xa0": "a no-break space", "\u3000": "a wide space", "：": "a full-width colon"}
_LOOK_ALIKE = re.compile(f"[\\w .-]*:?([{''.join(_LOOK_ALIKES)}])")  # before any value


def parse_yaml(text: str, name: str, yaml: YAML | None = None) -> Any:
    """YAML 1.2, in which 1e-4 is a number and a repeated key is an error."""
    try:
        return (yaml or YAML(typ="safe", pure=True)).load(text)
    except MarkedYAMLError as error:
        place = f"{name}, line {error.problem_mark.line + 1}" if error.problem_mark else name
        problem = str(error.problem).partition(" with value")[0]
        last = error.problem_mark.line + 1 if error.problem_mark else 0
        remedy = _look_alike(text.split("\n")[:last]) or "Fix the YAML there."
        raise SettingsError(f"{place}: {problem}. {remedy}") from None
    except (YAMLError, ValueError) as error:
        raise SettingsError(f"{name}: not YAML ({error}). Fix the file.") from None


def _look_alike(lines: list[str]) -> str | None:
    """The parser stumbles only on a later line, and nobody can see why."""
    for number, line in reversed(list(enumerate(lines, start=1))):
        if found := _LOOK_ALIKE.match(line):
            return f"Line {number} has {_LOOK_ALIKES[found[1]]}. Type a plain one."
    return None


def read_yaml(path: Path, yaml: YAML | None = None) -> Any:
    return parse_yaml(decode_text(path.read_bytes(), str(path)), str(path), yaml)


def round_trip_yaml() -> YAML:
    """Keeps comments and layout."""
    yaml = YAML()
    yaml.width = 4096
    yaml.indent(mapping=2, sequence=4, offset=2)
    yaml.representer.add_representer(
        type(None), lambda dumper, _: dumper.represent_scalar("tag:yaml.org,2002:null", "null")
    )
    return yaml


def dump_yaml(values: Any) -> bytes:
    stream = io.BytesIO()
    round_trip_yaml().dump(values, stream)
    return stream.getvalue()
