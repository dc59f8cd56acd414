"""The whole of `params.yaml`."""

from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import Literal

from pydantic import Field

from hctr.errors import SettingsError
from hctr.settings.base import Name, Probability, Settings
from hctr.settings.cluster import KubeflowSettings
from hctr.settings.data import IngestSettings, LanguageModelSettings, SynthesizeSettings
from hctr.settings.model import PRETRAINED, ModelSettings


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


class PlanSettings(Settings):
    """The sizes of data that is not there yet."""

    lines: int = Field(ge=1)
    val_lines: int = Field(ge=1)
    pages: int = Field(0, ge=0)
    isolated_characters: int = Field(0, ge=0)
    classes: int = Field(ge=2, le=60_000)
    line_characters: int = Field(ge=1, le=500)
    line_width: int = Field(ge=8, le=20_000)
    line_height: int = Field(ge=8, le=1000)


class Params(Settings):
    version: Literal[1] = 1
    ingest: IngestSettings
    synthesize: SynthesizeSettings = SynthesizeSettings()
    language_model: LanguageModelSettings = LanguageModelSettings()
    models: dict[Name, ModelSettings] = Field(min_length=1)
    evaluate: EvaluateSettings = EvaluateSettings()
    promote: PromoteSettings = PromoteSettings()
    tracking: TrackingSettings = TrackingSettings()
    plan: PlanSettings | None = None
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
