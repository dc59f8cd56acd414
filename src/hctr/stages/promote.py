"""Promote: the best model on validation challenges the registry's champion."""

from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import asdict
from pathlib import Path

from hctr.data.store import Dataset
from hctr.errors import HctrError
from hctr.evaluation.comparison import compare_models, render_comparison
from hctr.evaluation.results import Candidate, read_figures
from hctr.inference.bundle import Bundle
from hctr.settings.params import PromoteSettings
from hctr.storage.atomic_files import write_atomically, write_json
from hctr.tracking.challenge import PREVIOUS_TAG, ROLLED_BACK_TAG, Challenge, Decision
from hctr.tracking.model_runs import record_baseline, record_model
from hctr.tracking.registry import Registry
from hctr.tracking.tracker import Tracker

DECISIONS, COMPARISON = "promotion.json", "comparison.html"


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
                challenge = Challenge(settings, dataset, registry, *challenger, runs[best])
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


def roll_back(tracker: Tracker, pages: bool = False) -> str:
    """Gives the alias back to the champion's predecessor, and says what was done."""
    with tracker.explained():
        registry = Registry(tracker, tracker.settings.registered_name(pages))
        with registry.locked() if registry.aliased() else nullcontext():
            champion = registry.aliased()
            number = champion.tags.get(PREVIOUS_TAG) if champion else None
            previous = registry.version(number) if number else None
            if champion is None or previous is None:
                raise HctrError(
                    f"'{registry.name}' at {tracker.label} has no earlier champion to go back to. "
                    "To choose a model yourself, run `hctr promote NAME --force`."
                )
            with registry.bundle(previous) as bundle:
                bundle.reader("cpu")  # it must still open
            registry.annotate(champion, {ROLLED_BACK_TAG: f"to version {previous.number}"})
            registry.crown(previous)
    return f"The champion is version {previous.number} again, in place of {champion.number}."
