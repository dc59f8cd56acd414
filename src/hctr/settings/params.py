"""The whole of `params.yaml`, and reading it as DVC does."""

from pathlib import Path
from typing import Any, Literal

from pydantic import Field
from ruamel.yaml import YAML
from ruamel.yaml.error import MarkedYAMLError, YAMLError

from hctr.errors import SettingsError
from hctr.settings.base import Name, Probability, Settings
from hctr.settings.cluster import KubeflowSettings
from hctr.settings.data import IngestSettings, LanguageModelSettings, SynthesizeSettings
from hctr.settings.model import ModelSettings
from hctr.textfiles import decode_text


class EvaluateSettings(Settings):
    bootstrap: int = Field(1000, ge=1, le=1_000_000)
    beam: int = Field(16, ge=1, le=1000)
    int8: bool = True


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
