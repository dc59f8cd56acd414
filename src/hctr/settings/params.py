"""The whole of `params.yaml`."""

from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, model_validator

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
    votes: bool = False
    context: bool | str = False


class PromoteSettings(Settings):
    margin: Probability = 0.001
    max_cer: Probability | None = None
    fast_margin: Probability = 0.02
    require_interval: bool = False
    guard_sets: list[Name] = []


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

    @model_validator(mode="after")
    def _guards_are_validation_sets(self) -> Self:
        for name in self.promote.guard_sets:
            if name not in self.ingest.val_sets:
                kind = (
                    "a test set, which never picks a champion" if name in self.ingest.test else ""
                )
                raise ValueError(
                    f"promote.guard_sets: '{name}' is {kind or 'unknown'}. Name a set of "
                    "ingest.val_sets."
                )
        return self

    def shared_settings(self) -> dict[str, Any]:
        """Those that make a bundle and are not in its own record."""
        sections = "ingest", "language_model", "evaluate"
        return {name: getattr(self, name).plain() for name in sections}

    @property
    def sources(self) -> dict[str, list[str]]:
        """The user's files that each stage reads."""
        return {
            "ingest": self.ingest.sources,
            "synthesize": self.synthesize.sources,
            "language-model": self.language_model.sources,
        }

    def names_own_model(self, name: str, setting: str, workspace: Path) -> bool:
        """Whether its `start_from` or `teacher` is one of these. A bundle folder goes first."""
        other = self.models[name].earlier_models.get(setting, "")
        return (
            other in self.models
            and not name == other == PRETRAINED
            and not (workspace / other / "model.json").exists()
        )

    def parents(self, workspace: Path) -> dict[str, str]:
        """For each model that starts or learns from another here, that one. Parents come first."""
        parents, settings = dict[str, str](), dict[str, str]()
        for name, model in self.models.items():
            for setting, other in model.earlier_models.items():
                if self.names_own_model(name, setting, workspace):
                    settings[name] = setting
                    if parents.setdefault(name, other) != other:
                        raise SettingsError(
                            f"models.{name}: it can wait for only one other model, but names "
                            f"{parents[name]} and {other}. Give one as a bundle folder or as "
                            "models:/NAME/VERSION."
                        )
        try:
            order = list(TopologicalSorter({n: [p] for n, p in parents.items()}).static_order())
        except CycleError as error:
            cycle = error.args[1]
            raise SettingsError(
                f"models.{cycle[0]}.{settings[cycle[0]]}: these models would wait for each other: "
                f"{' → '.join(cycle)}. Let one of them start from something else."
            ) from None
        return {name: parents[name] for name in order if name in parents}
