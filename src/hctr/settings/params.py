"""The whole of `params.yaml`, and reading it as DVC does."""

import io
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import Any, Literal

from pydantic import Field
from ruamel.yaml import YAML
from ruamel.yaml.error import MarkedYAMLError, YAMLError

from hctr.errors import SettingsError
from hctr.settings.base import Name, Probability, Settings
from hctr.settings.cluster import KubeflowSettings
from hctr.settings.data import IngestSettings, LanguageModelSettings, SynthesizeSettings
from hctr.settings.model import PRETRAINED, ModelSettings
from hctr.textfiles import decode_text


class EvaluateSettings(Settings):
    bootstrap: int = Field(1000, ge=1, le=1_000_000)
    beam: int = Field(16, ge=1, le=1000)
    int8: bool = True
    baseline: bool = True


class PromoteSettings(Settings):
    margin: Probability = 0.001
    max_cer: Probability | None = None


class TrackingSettings(Settings):
    experiment: Name = "hctr"
    registered_model: Name = "hctr"

    def registered_name(self, pages: bool) -> str:
        """Page models are promoted apart from line models."""
        return f"{self.registered_model}-pages" if pages else self.registered_model


class Params(Settings):
    version: Literal[1] = 1
    ingest: IngestSettings
    synthesize: SynthesizeSettings = SynthesizeSettings()
    language_model: LanguageModelSettings = LanguageModelSettings()
    models: dict[Name, ModelSettings] = Field(min_length=1)
    evaluate: EvaluateSettings = EvaluateSettings()
    promote: PromoteSettings = PromoteSettings()
    tracking: TrackingSettings = TrackingSettings()
    kubeflow: KubeflowSettings = KubeflowSettings()

    @property
    def sources(self) -> dict[str, list[str]]:
        """The user's files that each stage reads."""
        return {
            "ingest": self.ingest.sources,
            "synthesize": self.synthesize.sources,
            "language-model": self.language_model.sources,
        }

    def parents(self, workspace: Path) -> dict[str, str]:
        """For each model that starts from another of these, that one's name. Parents come first.

        A bundle folder of the same name goes before a model.
        """
        parents = {
            name: start.model
            for name, model in self.models.items()
            if (start := model.start_from)
            and start.model in self.models
            and not name == start.model == PRETRAINED
            and not (workspace / start.model / "model.json").exists()
        }
        try:
            order = list(TopologicalSorter({n: [p] for n, p in parents.items()}).static_order())
        except CycleError as error:
            raise SettingsError(
                f"models.{error.args[1][0]}.start_from: these models would wait for each other: "
                f"{' → '.join(error.args[1])}. Let one of them start from something else."
            ) from None
        return {name: parents[name] for name in order if name in parents}


def parse_yaml(text: str, name: str, yaml: YAML | None = None) -> Any:
    """YAML 1.2, in which 1e-4 is a number and a repeated key is an error."""
    try:
        return (yaml or YAML(typ="safe", pure=True)).load(text)
    except MarkedYAMLError as error:
        place = f"{name}, line {error.problem_mark.line + 1}" if error.problem_mark else name
        problem = str(error.problem).partition(" with value")[0]
        raise SettingsError(f"{place}: {problem}. Fix the YAML there.") from None
    except (YAMLError, ValueError) as error:
        raise SettingsError(f"{name}: not YAML ({error}). Fix the file.") from None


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
