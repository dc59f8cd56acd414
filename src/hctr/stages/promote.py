"""Promote: the best model on validation challenges the registry's champion."""

import logging
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hctr.data.store import Dataset
from hctr.errors import HctrError
from hctr.evaluation.comparison import compare_models, render_comparison
from hctr.evaluation.metrics import edits_by_row
from hctr.evaluation.packaging import scoring_reader
from hctr.evaluation.page_matching import score_table
from hctr.evaluation.results import Candidate, read_baseline_edits, read_edits, read_figures
from hctr.inference.bundle import Bundle
from hctr.settings.params import PromoteSettings
from hctr.storage.atomic_files import write_atomically, write_json
from hctr.tracking.model_runs import record_baseline, record_model
from hctr.tracking.registry import HASH_TAG, Registry, Version
from hctr.tracking.runs import Run
from hctr.tracking.tracker import Tracker

DECISIONS, COMPARISON = "promotion.json", "comparison.html"
_PREVIOUS_TAG, _ROLLED_BACK_TAG = "previous_champion", "rolled_back"
_ROUNDING = 1e-12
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


def promote(
    settings: PromoteSettings,
    data: Path,
    candidates: Mapping[str, Candidate],
    output: Path,
    tracker: Tracker,
    force: bool = False,
    run_tags: Mapping[str, str] | None = None,
) -> dict[str, Decision]:
    """Decides for `lines` and for `pages`, where there are such models, and compares them all.

    Also completes each candidate's MLflow run, which repairs a new or interrupted store.
    """
    dataset = Dataset(data)
    bundles = {name: Bundle.open(candidate.model) for name, candidate in candidates.items()}
    val_cer = {}
    for name, bundle in bundles.items():
        val_hash = dataset.validation(bundle.reads_pages).hash
        val_cer[name] = read_figures(candidates[name].evaluation, bundle, val_hash)["val"]["cer"]
    decisions, comparisons = {}, {}
    with tracker.explained():
        runs = {n: record_model(tracker, bundles[n], c.evaluation) for n, c in candidates.items()}
        for kind in ("lines", "pages"):
            own = {n: x for n, x in val_cer.items() if bundles[n].reads_pages == (kind == "pages")}
            if own:
                best = min(sorted(own), key=own.__getitem__)
                registry = Registry(tracker, tracker.settings.registered_name(kind == "pages"))
                challenger = bundles[best], candidates[best].evaluation
                record_baseline(tracker, *challenger)
                challenge = _Challenge(settings, dataset, registry, *challenger, runs[best])
                decisions[kind] = challenge.decide(best, own, force)
                evaluations = {name: candidates[name].evaluation for name in own}
                comparisons[kind] = best, compare_models(evaluations, best)
        results = {k: asdict(x) | {"comparison": comparisons[k][1]} for k, x in decisions.items()}
        write_json(output / DECISIONS, results)
        tuned = {name for name, bundle in bundles.items() if bundle.lineage.pretrained}
        page = render_comparison(comparisons, tuned, dataset.simulated)
        write_atomically(output / COMPARISON, page)
        for run in runs.values():
            run.set_tags(run_tags or {})
            run.log_file(output / COMPARISON)
    return decisions


@dataclass(frozen=True)
class _Challenge:
    settings: PromoteSettings
    dataset: Dataset
    registry: Registry
    bundle: Bundle
    evaluation: Path
    run: Run

    def decide(self, name: str, val_cer: dict[str, float], force: bool) -> Decision:
        registry, bundle = self.registry, self.bundle
        champion = registry.aliased()
        if force:
            promoted, verdict = True, "is promoted by --force"
        else:
            promoted, verdict = self._verdict(val_cer[name])
        reason = f"{name}, with {val_cer[name]:.2%} validation CER, {verdict}."
        if promoted:
            # A version may be left from a promotion that was cut off before the alias moved.
            version = None if force else registry.holding(bundle)
            version = version or registry.register(bundle, self.run)
            tags = {"model": name, "val_cer": str(val_cer[name])}
            tags |= {_PREVIOUS_TAG: champion.number} if champion else {}
            registry.annotate(version, tags, reason)
            registry.crown(version)
            champion = version
        if promoted or not _holds(champion, bundle):
            self.run.set_tags({"promotion": reason})
        if champion:
            with suppress(HctrError):  # the decision stands even if the champion's files are lost
                self._warn_if_worse_than_untuned(champion, val_cer[name])
        return Decision(name, val_cer, promoted, reason, champion.number if champion else None)

    def _verdict(self, cer: float) -> tuple[bool, str]:
        settings, challenger = self.settings, self.bundle
        champion, earlier = self.registry.aliased(), self.registry.holding(challenger)
        if _holds(champion, challenger):
            return False, "is the champion already"
        if earlier and _ROLLED_BACK_TAG in earlier.tags:
            rolled_back = f"was rolled back as version {earlier.number}"
            return False, f"{rolled_back}; only --force promotes it again"
        if settings.max_cer is not None and cer > settings.max_cer:
            return False, f"is above the ceiling of {settings.max_cer:.2%} (promote.max_cer)"
        if champion is None:
            return True, "is the first champion"
        champion_writers, champion_edits = self._champion_reading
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

    @cached_property
    def _champion_reading(self) -> tuple[list[str], NDArray[np.int64]]:
        """Its writers, and its edits on these lines: its recorded figure may be from others."""
        champion, pages = self.registry.aliased(), self.bundle.reads_pages
        assert champion is not None
        with self.registry.bundle(champion) as bundle:
            reader, table = scoring_reader(bundle), self.dataset.validation(pages)
        scored = score_table(reader, table, pages, self.dataset.fold_full_width)
        return bundle.lineage.writers, np.array(edits_by_row(scored))

    def _warn_if_worse_than_untuned(self, champion: Version, challenger_cer: float) -> None:
        baseline = read_baseline_edits(self.evaluation).get("val")
        if baseline is None:
            return
        cer = challenger_cer if _holds(champion, self.bundle) else _cer(self._champion_reading[1])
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


def roll_back(tracker: Tracker, pages: bool = False) -> str:
    """Gives the alias back to the champion's predecessor, and says what was done."""
    with tracker.explained():
        registry = Registry(tracker, tracker.settings.registered_name(pages))
        champion = registry.aliased()
        number = champion.tags.get(_PREVIOUS_TAG) if champion else None
        previous = registry.version(number) if number else None
        if champion is None or previous is None:
            raise HctrError(
                f"'{registry.name}' at {tracker.label} has no earlier champion to go back to. To "
                "choose a model yourself, run `hctr promote NAME --force`."
            )
        registry.annotate(champion, {_ROLLED_BACK_TAG: f"to version {previous.number}"})
        registry.crown(previous)
    return f"The champion is version {previous.number} again, in place of {champion.number}."
