"""One model against the registry's champion: the verdict, and the move of the alias."""

import logging
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hctr.bundle.model_bundle import Bundle, DamagedBundle
from hctr.data.store import Dataset
from hctr.errors import HctrError
from hctr.evaluation.metrics import edits_by_row
from hctr.evaluation.page_matching import score_table
from hctr.evaluation.results import read_baseline_edits, read_edits
from hctr.evaluation.scoring import scoring_reader
from hctr.readers import open_reader
from hctr.reading.options import ReadingOptions
from hctr.settings.params import PromoteSettings
from hctr.tracking.registry import HASH_TAG, Registry, Version
from hctr.tracking.runs import Run

PREVIOUS_TAG = "previous_champion"
_ROUNDING = 1e-12
_PROOF_ROWS, _PROOF_TOLERANCE = 16, 0.1  # another device or release may read a little differently
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Decision:
    challenger: str
    val_cer: dict[str, float]
    """Of every candidate."""
    promoted: bool
    reason: str
    champion_version: str | None
    """After the decision."""
    fast_version: str | None = None
    lines_per_second: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Challenge:
    settings: PromoteSettings
    dataset: Dataset
    registry: Registry
    bundle: Bundle
    evaluation: Path
    run: Run
    _readings: dict[str, tuple[list[str], NDArray[np.int64]]] = field(default_factory=dict)

    def decide(self, name: str, val_cer: dict[str, float], force: bool) -> Decision:
        registry, bundle, cer = self.registry, self.bundle, val_cer[name]
        with registry.locked() if force or not self._is_above_ceiling(cer) else nullcontext():
            champion = registry.aliased()
            promoted, verdict = (True, "is promoted by --force") if force else self._verdict(cer)
            reason = f"{name}, with {cer:.2%} validation CER, {verdict}."
            if promoted:
                version = self.proven_version()
                tags = {"model": name, "val_cer": str(cer)}
                # Rolling back must not lead to a champion that was replaced for being damaged.
                is_repair = not force and champion and _holds(champion, bundle)
                if champion:
                    previous = champion.tags.get(PREVIOUS_TAG) if is_repair else champion.number
                    tags |= {PREVIOUS_TAG: previous} if previous else {}
                registry.annotate(version, tags, reason)
                registry.set_alias(version)
                champion = version
        if promoted or not _holds(champion, bundle):
            self.run.set_tags({"promotion": reason})
        if champion:
            with suppress(HctrError):  # the decision stands even if the champion's files are lost
                self._warn_if_worse_than_untuned(champion, val_cer[name])
        return Decision(name, val_cer, promoted, reason, champion.number if champion else None)

    def _is_above_ceiling(self, cer: float) -> bool:
        return self.settings.max_cer is not None and cer > self.settings.max_cer

    def proven_version(self) -> Version:
        """A new version, which has read validation lines from its registered files."""
        version = self.registry.register(self.bundle, self.run)
        try:
            with self.registry.bundle(version) as registered:
                self._prove(registered)
        except HctrError as error:
            self.registry.delete(version)
            raise HctrError(f"The challenger is not promoted. {error}") from None
        return version

    def _prove(self, bundle: Bundle) -> None:
        pages, fold = bundle.reads_pages, self.dataset.fold_full_width
        rows = slice(2 if pages else _PROOF_ROWS)
        scored = score_table(open_reader(bundle), self.dataset.validation(pages), pages, fold, rows)
        cer = _cer(np.array(edits_by_row(scored)))
        recorded = _cer(read_edits(self.evaluation)["val"][rows])
        if cer > recorded + _PROOF_TOLERANCE * max(1, recorded):
            raise HctrError(
                f"As registered, it has {cer:.0%} CER on validation lines on which its evaluation "
                f"has {recorded:.0%}. Run `hctr evaluate` again."
            )

    def is_sound(self, version: Version) -> bool:
        try:
            with self.registry.bundle(version) as bundle:
                open_reader(bundle, ReadingOptions("cpu"))
        except DamagedBundle:
            return False
        return True

    def _verdict(self, cer: float) -> tuple[bool, str]:
        settings, challenger = self.settings, self.bundle
        champion = self.registry.aliased()
        if champion and _holds(champion, challenger):
            if self._is_above_ceiling(cer) or self.is_sound(champion):
                return False, "is the champion already"
            return True, f"replaces version {champion.number}, its own copy with a damaged file"
        if earlier := self.registry.rolled_back(challenger):
            rolled_back = f"was rolled back as version {earlier.number}"
            return False, f"{rolled_back}; only --force promotes it again"
        if self._is_above_ceiling(cer):
            return False, f"is above the ceiling of {settings.max_cer:.2%} (promote.max_cer)"
        if champion is None:
            return True, "is the first champion"
        champion_writers, champion_edits = self._reading_of(champion)
        known = {*champion_writers, *challenger.lineage.writers}
        writers = self.dataset.validation(challenger.reads_pages).strings("writer")
        rows = [row for row, writer in enumerate(writers) if writer not in known]
        kind = "pages" if challenger.reads_pages else "lines"
        lines = f"the same {kind}"
        if not rows:
            rows, lines = list(range(len(writers))), f"{lines}, by writers known from training"
        elif len(rows) < len(writers):
            cer = _cer(read_edits(self.evaluation)["val"][rows])
            lines = f"the {len(rows)} {kind} by writers new to both, against {cer:.2%}"
        champion_cer = _cer(champion_edits[rows])
        rival = f"version {champion.number} ({champion_cer:.2%} on {lines})"
        margin = f"the margin of {100 * settings.margin:g} points"
        if cer < champion_cer and champion_cer - cer >= settings.margin - _ROUNDING:
            return True, f"beats {rival} by at least {margin}"
        return False, f"does not beat {rival} by {margin}"

    def val_cer_of(self, version: Version) -> float:
        return _cer(self._reading_of(version)[1])

    def _reading_of(self, version: Version) -> tuple[list[str], NDArray[np.int64]]:
        """Its writers, and its edits on these lines: its recorded figure may be from others."""
        if version.number not in self._readings:
            pages = self.bundle.reads_pages
            with self.registry.bundle(version) as bundle:
                reader, table = scoring_reader(bundle), self.dataset.validation(pages)
            scored = score_table(reader, table, pages, self.dataset.fold_full_width)
            self._readings[version.number] = bundle.lineage.writers, np.array(edits_by_row(scored))
        return self._readings[version.number]

    def _warn_if_worse_than_untuned(self, champion: Version, challenger_cer: float) -> None:
        baseline = read_baseline_edits(self.evaluation).get("val")
        if baseline is None:
            return
        cer = challenger_cer if _holds(champion, self.bundle) else self.val_cer_of(champion)
        if cer > _cer(baseline) + _ROUNDING:
            log.warning(
                "The champion of %s, with %.2f%% validation CER, is worse than the untuned "
                "pretrained model, with %.2f%%. Read with `--model pretrained`, or train a model "
                "with `start_from: {model: pretrained}`.",
                *("pages" if self.bundle.reads_pages else "lines", 100 * cer, 100 * _cer(baseline)),
            )


def _cer(edits: NDArray[np.int64]) -> float:
    return float(edits[:, 0].sum() / max(1, edits[:, 1].sum()))


def _holds(version: Version | None, bundle: Bundle) -> bool:
    return version is not None and version.tags.get(HASH_TAG) == bundle.hash
