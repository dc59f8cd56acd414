"""One model against the registry's champion: the verdict, and the move of the alias."""

import logging
from collections.abc import Mapping
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from hctr import __version__
from hctr.bundle.model_bundle import Bundle, DamagedBundle
from hctr.data.store import Dataset
from hctr.data.tables import Table
from hctr.errors import HctrError
from hctr.evaluation.metrics import edits_by_row
from hctr.evaluation.page_matching import score_table
from hctr.evaluation.results import read_baseline_edits, read_edits, read_hashes
from hctr.evaluation.scoring import scoring_reader
from hctr.promotion.gate import ROUNDING, Edits, Outcome, cer_of, falls_behind, judge
from hctr.readers import open_reader
from hctr.reading.options import ReadingOptions
from hctr.settings.params import PromoteSettings
from hctr.storage.atomic_files import fingerprint
from hctr.tracking.provenance import Provenance
from hctr.tracking.registry import CHALLENGER, HASH_TAG, Registry, Version
from hctr.tracking.runs import Run

PREVIOUS_TAG = "previous_champion"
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
    challenger_version: str | None = None
    """If the challenger waits under that alias."""


@dataclass(frozen=True)
class Challenge:
    settings: PromoteSettings
    dataset: Dataset
    registry: Registry
    bundle: Bundle
    evaluation: Path
    run: Run
    provenance: Provenance
    guards: Mapping[str, tuple[Table, bool]]
    """Each set, and whether it is read as pages."""

    def decide(self, name: str, val_cer: dict[str, float], force: bool) -> Decision:
        registry, cer, waiting = self.registry, val_cer[name], None
        with registry.locked() if force or not self._is_above_ceiling(cer) else nullcontext():
            champion = registry.aliased()
            outcome, verdict = self._verdict(cer, champion, force)
            reason = f"{name}, with {cer:.2%} validation CER, {verdict}."
            tags = {"model": name, "val_cer": str(cer)}
            if outcome is Outcome.WINS:
                champion = self._promote(champion, tags, reason)
            elif outcome is Outcome.WAITS:
                waiting = self._waiting_version() or self.proven_version()
                registry.annotate(waiting, tags, reason)
                registry.set_alias(waiting, CHALLENGER)
        promoted = outcome is Outcome.WINS
        if promoted or not _holds(champion, self.bundle):
            self.run.set_tags({"promotion": reason})
        if champion:
            with suppress(HctrError):  # the decision stands even if the champion's files are lost
                self._warn_if_worse_than_untuned(champion, val_cer[name])
        decision = Decision(name, val_cer, promoted, reason, champion.number if champion else None)
        return replace(decision, challenger_version=waiting.number if waiting else None)

    def _promote(self, champion: Version | None, tags: dict[str, str], reason: str) -> Version:
        version = self._waiting_version() or self.proven_version()
        if champion:
            # Rolling back must not lead to a champion that was replaced for being damaged.
            is_repair = _holds(champion, self.bundle)
            previous = champion.tags.get(PREVIOUS_TAG) if is_repair else champion.number
            tags = tags | ({PREVIOUS_TAG: previous} if previous else {})
        self.registry.annotate(version, tags, reason)
        self.registry.set_alias(version)
        self.registry.clear_alias(CHALLENGER)  # whichever had it was ahead of another champion
        return version

    def _waiting_version(self) -> Version | None:
        version = self.registry.aliased(CHALLENGER)
        return (
            version if version and _holds(version, self.bundle) and self._opens(version) else None
        )

    def _opens(self, version: Version) -> bool:
        """Also false if its files are lost, for which --force is the remedy."""
        with suppress(HctrError):
            return self.is_sound(version)
        return False

    def _is_above_ceiling(self, cer: float) -> bool:
        return self.settings.max_cer is not None and cer > self.settings.max_cer

    def proven_version(self) -> Version:
        """A new version, which has read validation lines from its registered files."""
        self.provenance.log_patch(self.run)
        lineage = self.provenance.version_tags(self.bundle, self.evaluation)
        version = self.registry.register(self.bundle, self.run, lineage)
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
        cer = cer_of(np.array(edits_by_row(scored)))
        recorded = cer_of(read_edits(self.evaluation)["val"][rows])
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

    def _verdict(self, cer: float, champion: Version | None, force: bool) -> tuple[Outcome, str]:
        if champion and _holds(champion, self.bundle):
            is_barred = self._is_above_ceiling(cer) and not force
            if is_barred or (self._opens if force else self.is_sound)(champion):
                return Outcome.LOSES, "is the champion already"
            damaged = f"version {champion.number}, its own copy with a damaged file"
            return Outcome.WINS, f"replaces {damaged}"
        if force:
            return Outcome.WINS, "is promoted by --force"
        if earlier := self.registry.rolled_back(self.bundle):
            rolled_back = f"was rolled back as version {earlier.number}"
            return Outcome.LOSES, f"{rolled_back}; only --force promotes it again"
        if self._is_above_ceiling(cer):
            ceiling = f"the ceiling of {self.settings.max_cer:.2%} (promote.max_cer)"
            return Outcome.LOSES, f"is above {ceiling}"
        if champion is None:
            return Outcome.WINS, "is the first champion"
        outcome, verdict = self._on_validation(cer, champion)
        if outcome is Outcome.WINS and (behind := self._lost_guards(champion)):
            return Outcome.WAITS, f"{verdict}, but falls behind it on {' and on '.join(behind)}"
        return outcome, verdict

    def _on_validation(self, cer: float, champion: Version) -> tuple[Outcome, str]:
        challenger, edits = self.bundle, read_edits(self.evaluation)["val"]
        champion_writers, champion_edits = self._reading_of(champion)
        known = {*champion_writers, *challenger.lineage.writers}
        writers = self.dataset.validation(challenger.reads_pages).strings("writer")
        rows = [row for row, writer in enumerate(writers) if writer not in known]
        kind = "pages" if challenger.reads_pages else "lines"
        lines = f"the same {kind}"
        if not rows:
            rows, lines = list(range(len(writers))), f"{lines}, by writers known from training"
        elif len(rows) < len(writers):
            cer = cer_of(edits[rows])
            lines = f"the {len(rows)} {kind} by writers new to both, against {cer:.2%}"
        champion_cer = cer_of(champion_edits[rows])
        rival = f"version {champion.number} ({champion_cer:.2%} on {lines})"
        return judge(self.settings, champion_cer - cer, edits[rows], champion_edits[rows], rival)

    def _lost_guards(self, champion: Version) -> list[str]:
        edits, lost = read_edits(self.evaluation), []
        for name, (table, pages) in self.guards.items():
            if read_hashes(self.evaluation).get(name) != table.hash:
                raise HctrError(f"{self.evaluation} is older than the set {name}. Run `dvc repro`.")
            _, theirs = self._reading(champion, table, pages)
            if figures := falls_behind(self.settings, edits[name], theirs):
                lost.append(f"{name} ({figures})")
        return lost

    def val_cer_of(self, version: Version) -> float:
        return cer_of(self._reading_of(version)[1])

    def _reading_of(self, version: Version) -> tuple[list[str], Edits]:
        pages = self.bundle.reads_pages
        return self._reading(version, self.dataset.validation(pages), pages)

    def _reading(self, version: Version, table: Table, pages: bool) -> tuple[list[str], Edits]:
        """Its writers, and its edits on these lines: its recorded figure may be from others.

        The challenger's run keeps them, so that a promotion on unchanged data reads no set again.
        """
        fold = self.dataset.fold_full_width

        def measure() -> tuple[list[str], list[tuple[int, int]]]:
            with self.registry.bundle(version) as bundle:
                reader = scoring_reader(bundle)
            return bundle.lineage.writers, edits_by_row(score_table(reader, table, pages, fold))

        key = fingerprint(version.tags.get(HASH_TAG), table.hash, pages, fold, __version__)
        writers, edits = self.run.remembered(f"rivals/{version.number}-{key}.json", measure)
        return writers, np.array(edits)

    def _warn_if_worse_than_untuned(self, champion: Version, challenger_cer: float) -> None:
        baseline = read_baseline_edits(self.evaluation).get("val")
        if baseline is None:
            return
        cer = challenger_cer if _holds(champion, self.bundle) else self.val_cer_of(champion)
        if cer > cer_of(baseline) + ROUNDING:
            log.warning(
                "The champion of %s, with %.2f%% validation CER, is worse than the untuned "
                "pretrained model, with %.2f%%. Read with `--model pretrained`, or train a model "
                "with `start_from: {model: pretrained}`.",
                *(
                    "pages" if self.bundle.reads_pages else "lines",
                    100 * cer,
                    100 * cer_of(baseline),
                ),
            )


def _holds(version: Version | None, bundle: Bundle) -> bool:
    return version is not None and version.tags.get(HASH_TAG) == bundle.hash
